// Builds the images on a base from debootstrap, in a store of the test's own that is removed at the end. It needs root.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { ROOT, run } from '../../support/index.js';
import { development, HERE, production } from './recipe.js';

export const BASE = 'localhost/latch-test-base';
const LONG_MS = 1_800_000;

export const work = mkdtempSync('/var/tmp/latch-ct.');
process.on('exit', () => rmSync(work, { recursive: true, force: true }));
writeFileSync(`${work}/storage.conf`, `[storage]\ndriver = "overlay"\ngraphroot = "${work}/store"\nrunroot = "${work}/run"\n`);
writeFileSync(`${work}/containers.conf`, `[network]\nnetwork_backend = "netavark"\nnetwork_config_dir = "${work}/networks"\n`);
export const env = { CONTAINERS_STORAGE_CONF: `${work}/storage.conf`, CONTAINERS_CONF: `${work}/containers.conf` };

export async function succeed(program, args) {
  const { code, stdout, stderr } = await run(program, args, { env, cwd: ROOT, timeoutMs: LONG_MS });
  assert.equal(code, 0, `${program} ${args.join(' ')}:\n${stdout.slice(-3000)}${stderr.slice(-3000)}`);
  return stdout.trim();
}

export const buildah = (...args) => succeed('buildah', args);

export async function makeBase() {
  const release = process.env.RELEASE || readFileSync('/etc/os-release', 'utf8').match(/^VERSION_CODENAME=(.*)/m)[1];
  await succeed('sh', ['-c', 'tests/packaging/container/make-base "$1" "$2" >"$0"', `${work}/base.tar`, release, process.env.MIRROR ?? '']);
  const container = await buildah('from', 'scratch');
  await buildah('add', container, `${work}/base.tar`, '/');
  await buildah('commit', '--rm', container, BASE);
}

export async function buildImages() {
  for (const { image, build } of Object.values({ ...production, ...development })) {
    await buildah('build', '--isolation=chroot', '--layers', '--format=docker', `--file=${HERE}/Containerfile`, `--build-arg=BASE=${BASE}`,
      `--target=${build.target}`, `--tag=${image}`, '.');
  }
}
