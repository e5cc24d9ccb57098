// The commands and settings of the images and of the compose files, as plain processes: a folder stands for each volume.
// `make image-test` runs them in the images.
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, it } from 'node:test';
import {
  BUILD, freePort, makeCertificate, Program, ROOT, run, sharedStack, startServer, statusOf, tempPath, waitFor,
} from '../support/index.js';
import { development, HERE, production } from './container/recipe.js';
import { assertDemoStreams, connect } from './container/usage.js';

const PATH = `${HERE}:${BUILD}:${process.env.PATH}`;
const START_MS = 120_000;
// Loopback too, but a server that listens on 127.0.0.1 alone does not answer there.
const OUTSIDE = '127.0.0.2';

/** What the Containerfile's stage of that name says. */
function image(target) {
  const stage = readFileSync(join(HERE, 'Containerfile'), 'utf8').split(/^FROM .* AS /m).find((text) => text.startsWith(`${target}\n`));
  const list = (instruction) => JSON.parse(stage.match(new RegExp(`^${instruction} [^[]*(.*)`, 'm'))?.[1] ?? '[]');
  const env = Object.fromEntries([...stage.matchAll(/^ENV (\w+)=(.*)/gm)].map(([, name, value]) => [name, value]));
  return { env, user: stage.match(/^USER (.*)/m)?.[1], entrypoint: list('ENTRYPOINT'), command: list('CMD'), health: list('HEALTHCHECK') };
}

const health = (env) => run('latch-health', [], { env: { PATH, ...env } });

it('every service runs without root or capabilities, and is published on loopback only', () => {
  for (const [name, { build, cap_drop: dropped, user, ports = [] }] of Object.entries({ ...production, ...development })) {
    assert.deepEqual([user ?? image(build.target).user, dropped], ['10001:10001', ['ALL']], name);
    for (const port of ports) assert.match(port, /^(\$\{\w+:-)?127\.0\.0\.1:/, name);
  }
});

describe('the production services', () => {
  const root = tempPath('compose');
  const ports = {};
  const volume = (name) => join(root, 'volumes', name);
  const running = {};

  /** The service's own file system: a link for each volume, and nothing else. */
  function mountVolumes(name) {
    for (const [source, target] of production[name].volumes.map((text) => text.split(':'))) {
      mkdirSync(volume(source), { recursive: true });
      mkdirSync(dirname(join(root, name, target)), { recursive: true });
      symlinkSync(volume(source), join(root, name, target));
    }
  }

  function prepare(name, command) {
    const { build, environment } = production[name];
    const own = image(build.target);
    const local = (text) => text.replace(/\/(etc\/latch|var\/lib\/latch|run\/mysqld)/, `${root}/${name}$&`)
      .replace('database:3306', `127.0.0.1:${ports.database}`).replace(/:848[01]$/, `:${ports[name]}`)
      .replace(/(?<=--user=)latch$|(?<=\/\/)latch(?=@)/, userInfo().username);
    const env = Object.fromEntries(Object.entries({ ...own.env, ...environment }).map(([key, value]) => [key, local(value)]));
    const [program, ...args] = (command?.(own) ?? [...own.entrypoint, ...production[name].command ?? own.command]).map(local);
    return [program, args, { env: { PATH, LATCH_DRAIN_TIME: '0', LATCH_DB_TIMEOUT: '30', ...env }, timeoutMs: START_MS }];
  }

  const isHealthy = async (name) => (await run(...prepare(name, (own) => own.health))).code === 0;

  async function start(name, flags = []) {
    const [program, args, { env }] = prepare(name);
    running[name] = new Program(program, [...args, ...flags], { env });
    await running[name].until(() => isHealthy(name), 'it was healthy', START_MS);
  }

  const startDatabase = () => start('database', ['--bind-address=127.0.0.1', `--port=${ports.database}`, ...(process.getuid() ? [] : ['--user=root'])]);

  async function up() {
    await startDatabase();
    const { code, stderr } = await run(...prepare('setup'));
    assert.deepEqual([code, stderr], [0, '']);
    await Promise.all([start('api'), start('edge')]);
  }

  let latch;

  it('go from empty volumes to a working Latch', async () => {
    for (const name of Object.keys(production)) {
      ports[name] = await freePort();
      mountVolumes(name);
    }
    await up();
    const readSecret = (name) => readFileSync(join(volume(name === 'jwt.secret' ? 'edge-secrets' : 'api-secrets'), name), 'utf8');
    latch = await connect(`http://${OUTSIDE}:${ports.edge}`, `http://${OUTSIDE}:${ports.api}`, readSecret);
    await latch.converse();
    await latch.assertReplays();
  });

  it('give the edge its own two secrets, and no other', () => {
    const mounted = production.edge.volumes.flatMap((text) => readdirSync(volume(text.split(':')[0]), { recursive: true }));
    assert.deepEqual(mounted.sort(), ['db.password', 'jwt.secret']);
  });

  it("let the setup service run the manual's other commands", async () => {
    for (const args of [['migrate', '--config=/etc/latch/owner.ini'], ['conversation', 'list', '--config=/etc/latch/platform.ini']]) {
      const { code, stderr } = await run(...prepare('setup', (own) => [...own.entrypoint, ...args]));
      assert.equal(code, 0, stderr);
    }
  });

  it('are unhealthy while the database is down, and keep their keys and events over a second start', async () => {
    await running.database.stop();
    for (const name of Object.keys(running)) await waitFor(async () => !await isHealthy(name), `${name} to be unhealthy`);
    for (const name of ['edge', 'api']) await running[name].stop();
    await up();
    await latch.assertReplays();
  });
});

describe('the services for a developer', () => {
  const local = (dir) => (text) => text.replace('/var/lib/latch', dir).replace('/usr/share/latch', ROOT).replace('/usr/bin', BUILD);

  it('latch-local answers on every address', async () => {
    const [dir, port] = [tempPath('local'), await freePort(2)];
    const [name, ...args] = image(development.local.build.target).command.map(local(dir));
    const program = new Program(name, [...args, `--port=${port}`], { env: { PATH, LATCH_DB_TIMEOUT: '30' } });
    await program.until(() => program.output.text.includes('ready'), 'it was ready', START_MS);
    const latch = await connect(`http://${OUTSIDE}:${port}`, `http://${OUTSIDE}:${port + 1}`, (file) => readFileSync(join(dir, file), 'utf8'));
    await latch.converse();
    await program.stop();
  });

  it('the demo answers on every address, and is healthy on its PORT', async () => {
    const port = await freePort(4);
    const [name, ...args] = image(development.demo.build.target).command.map(local(tempPath('demo')));
    const program = new Program(name, args, { env: { PORT: port, LATCH_DB_TIMEOUT: '30' } });
    await assertDemoStreams(OUTSIDE, port);
    assert.equal((await health({ PORT: port })).code, 0);
    await program.stop();
  });

  it('without --all-addresses, latch-local answers on 127.0.0.1 alone', async () => {
    const { edge, api } = await sharedStack();
    for (const { url } of [edge, api]) assert.equal(await statusOf(`${url.replace('127.0.0.1', OUTSIDE)}/healthz`), 0);
  });
});

describe('the health check', () => {
  async function assertPasses(listen, settings, env) {
    const edge = await startServer('latch-httpd', { ...(await sharedStack()).edgeSettings, listen }, settings);
    await waitFor(async () => (await health({ LATCH_LISTEN: listen, ...env })).code === 0, 'the check to pass');
    await edge.stop();
    const { code, stdout } = await health({ LATCH_LISTEN: listen });
    assert.equal(code, 1);
    assert.match(stdout, /is not ready: curl: .*connect/);
  }

  it('finds TLS and a base path by itself', async () => assertPasses(`127.0.0.1:${await freePort()}`, { ...makeCertificate(), base_path: '/latch' }));
  it('asks on a Unix socket', () => assertPasses(`unix:${tempPath('edge.sock')}`));
  it('uses no proxy', async () => assertPasses(`127.0.0.1:${await freePort()}`, {}, { http_proxy: `http://127.0.0.1:${await freePort()}` }));
});
