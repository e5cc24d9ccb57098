// Runs the tests, several files at a time, and ends with the line "N passed, N failed".
//
//     node tests/support/run.js [--build DIR] [--sanitized DIR] [--jobs N] [FILE or FOLDER]…
import { spawn } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { tempPath } from './cleanup.js';
import { cleanEnvironment, ROOT } from './program.js';
import { startSharedStack } from './stack.js';
import { times } from './wait.js';

const TIMEOUT_SECONDS = 400;
// Not the link in .bin, which npm 9 removes with the package for the other processor.
const NODE_22 = join(ROOT, `tests/node_modules/node-linux-${process.arch}/bin/node`);
// These exercise JavaScript or packages, so the sanitizers would show nothing new. All other files run with them.
const UNSANITIZED = /^tests\/(browser|client|adapters|libraries|packaging|lint)\//;
// The longest files start first, so that none of them is left to run alone at the end.
const SLOW = /^tests\/(packaging|browser|adapters|faults|fcgi|conformance)\//;

const groups = new Set();
const failures = [];
let passed = 0;

function signalGroup(pid, signal) {
  try {
    process.kill(-pid, signal);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

process.prependListener('exit', () => groups.forEach((pid) => signalGroup(pid, 'SIGTERM')));

/** The match of a comment line in a test file, such as `// Runs alone`. */
function markOf(file, pattern) {
  return readFileSync(join(ROOT, file), 'utf8').match(new RegExp(`^// ${pattern}`, 'm'));
}

function findFiles(path) {
  if (!statSync(path).isDirectory()) return [relative(ROOT, path)];
  return readdirSync(path).filter((name) => name !== 'node_modules').sort().flatMap((name) => findFiles(join(path, name)));
}

/** Runs a command in a process group of its own, and leaves nothing of that group. Gives its output, and any trouble. */
async function execute([command, ...args], env, seconds) {
  const outputPath = tempPath('output');
  const output = openSync(outputPath, 'a');
  const TMPDIR = tempPath('tmp');
  mkdirSync(TMPDIR);
  const child = spawn(command, args, {
    cwd: ROOT, detached: true, stdio: ['ignore', output, output], env: { ...cleanEnvironment(), TMPDIR, ...env },
  });
  closeSync(output);
  let trouble;
  const timers = ['SIGTERM', 'SIGKILL'].map((signal, index) => setTimeout(() => {
    trouble = `It did not end within ${seconds} s.`;
    signalGroup(child.pid, signal);
  }, (seconds + 5 * index) * 1000));
  if (child.pid) groups.add(child.pid);
  const status = await new Promise((done) => {
    child.on('exit', (code, signal) => done(signal ?? code)).on('error', (error) => done(error.message));
  });
  timers.forEach(clearTimeout);
  if (groups.delete(child.pid)) signalGroup(child.pid, 'SIGKILL');
  return { status, trouble, output: readFileSync(outputPath, 'utf8') };
}

async function runUnitTests(file, build) {
  const outcome = await execute([join(build.dir, 'unit', basename(file, '.c'))], { CMOCKA_MESSAGE_OUTPUT: 'TAP' }, TIMEOUT_SECONDS);
  const results = [...outcome.output.matchAll(/^(not )?ok \d+ (.*)/gm)]
    .map(([, not, name]) => ({ name, problem: not || name.includes('# SKIP') ? outcome.output.slice(-3000) : undefined }));
  return { ...outcome, results };
}

async function runNodeTests(file, build) {
  const report = tempPath('report');
  const node = markOf(file, 'Needs Node 22') ? NODE_22 : process.execPath;
  const outcome = await execute(
    [node, `--test-reporter=${join(ROOT, 'tests/support/reporter.js')}`, `--test-reporter-destination=${report}`, file],
    { LATCH_TEST_BUILD: build.dir, LATCH_TEST_STACK: build.stack.dir, LATCH_TEST_STACK_LOG: build.stack.log.path },
    Number(markOf(file, 'Timeout: (\\d+) s')?.[1] ?? TIMEOUT_SECONDS),
  );
  const lines = existsSync(report) ? readFileSync(report, 'utf8').split('\n').slice(0, -1) : [];
  const results = lines.filter((line) => line !== '"end"').map((line) => JSON.parse(line));
  if (results.length === lines.length) outcome.trouble ??= `It ended with ${outcome.status} before its tests were over.`;
  return { ...outcome, results };
}

function fail(where, name, problem) {
  failures.push(`${where}: ${name}`);
  console.log(`\nFAILED ${where}: ${name}\n${problem.slice(0, 8000).replace(/^/gm, '    ')}\n`);
}

async function runFile({ file, build }) {
  const started = Date.now();
  const { status, trouble, output, results } = await (file.endsWith('.c') ? runUnitTests : runNodeTests)(file, build);
  const where = file + build.label;
  const failed = results.filter((result) => result.problem);
  const failuresBefore = failures.length;
  passed += results.length - failed.length;
  for (const { name, problem } of failed) fail(where, name, problem);
  if (trouble || results.length === 0 || (status !== 0 && failed.length === 0)) {
    fail(where, 'the file as a whole', `${trouble ?? `It ended with ${status} after ${results.length} tests.`}\n${output.slice(-7000)}`);
  }
  const seconds = ((Date.now() - started) / 1000).toFixed(1);
  const verdict = failures.length > failuresBefore ? 'FAIL' : 'ok  ';
  console.log(`${verdict} ${seconds.padStart(6)} s ${String(results.length).padStart(4)} tests  ${where}`);
}

function buildsFor(file, plain, sanitized) {
  if (!sanitized || UNSANITIZED.test(file)) return [plain];
  return markOf(file, 'Runs on both builds') ? [plain, sanitized] : [sanitized];
}

/** The folders take turns, so that files which compute, as browsers do, run beside files which wait. */
function planJobs(paths, plain, sanitized) {
  const files = paths.flatMap((path) => findFiles(resolve(path))).filter((file) => /\.test\.js$|^tests\/unit\/.*_test\.c$/.test(file));
  const turnOf = (file) => files.filter((other) => dirname(other) === dirname(file)).indexOf(file);
  return files.flatMap((file) => buildsFor(file, plain, sanitized).map((build) => ({ file, build, turn: turnOf(file) })))
    .sort((a, b) => SLOW.test(b.file) - SLOW.test(a.file) || a.turn - b.turn);
}

async function main() {
  const text = { type: 'string' };
  const { values, positionals } = parseArgs({ options: { build: text, sanitized: text, jobs: text }, allowPositionals: true });
  const plain = { dir: resolve(values.build ?? join(ROOT, 'build')), label: '' };
  const sanitized = values.sanitized && { dir: resolve(values.sanitized), label: ' (sanitized)' };
  const jobs = planJobs(positionals.length > 0 ? positionals : [join(ROOT, 'tests')], plain, sanitized);
  const builds = [...new Set(jobs.filter((job) => job.file.endsWith('.js')).map((job) => job.build))];

  await Promise.all(builds.map(async (build) => { build.stack = await startSharedStack(join(build.dir, 'latch-local')); }));
  const runsAlone = ({ file }) => markOf(file, 'Runs alone');
  const together = jobs.filter((job) => !runsAlone(job));
  // Most tests wait rather than compute.
  await Promise.all(times(Number(values.jobs ?? Math.min(2 * availableParallelism() + 1, 8)), async () => {
    while (together.length > 0) await runFile(together.shift());
  }));
  for (const job of jobs.filter(runsAlone)) await runFile(job);
  for (const { stack, label } of builds) {
    await stack.stop().catch((error) => fail(`the shared stack${label}`, 'stops cleanly', error.message));
  }
}

await main().catch((error) => fail('the run', 'could not go on', error.stack));
if (failures.length > 0) console.log(`\nFailed:\n${failures.map((failure) => `  ${failure}`).join('\n')}\n`);
console.log(`${passed} passed, ${failures.length} failed`);
process.exitCode = failures.length === 0 && passed > 0 ? 0 : 1;
