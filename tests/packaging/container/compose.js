// make container-test: builds the images, and runs both compose files with podman.
import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { defer, freePort, Program, run, sleep, waitFor } from '../../support/index.js';
import { HERE } from './recipe.js';
import { BASE, buildImages, env, makeBase, succeed, work } from './store.js';
import { assertDemoStreams, connect } from './usage.js';

Object.assign(env, {
  DOCKER_HOST: `unix://${work}/podman.sock`,
  EDGE_ADDRESS: `127.0.0.1:${await freePort()}`,
  API_ADDRESS: `127.0.0.1:${await freePort()}`,
});

const podman = (...args) => succeed('podman', args);

/** Debian 12 has Compose 1, which takes the project's name only as a flag. */
function compose(file, ...args) {
  const text = readFileSync(join(HERE, file), 'utf8').replace(/^name: .*/m, '');
  writeFileSync(join(work, file), text);
  return succeed('docker-compose', ['--file', join(work, file), '--project-directory', HERE, '--project-name', `test${file.split('.')[0]}`, ...args]);
}

const containerOf = (service) => podman('ps', '--quiet', `--filter=label=com.docker.compose.service=${service}`);
const inside = async (service, ...command) => podman('exec', await containerOf(service), ...command);
const passesCheck = async (id) => (await run('podman', ['healthcheck', 'run', id], { env })).code === 0;
const untilHealthy = (service) => waitFor(async () => passesCheck(await containerOf(service)), `${service} to be healthy`, 120_000);

/** podman leaves health checks to systemd's timers, which this machine may not have; and Compose waits for the database's. */
async function up(file, ...services) {
  let isOver = false;
  const starting = compose(file, 'up', '--detach', '--no-build', ...services).finally(() => { isOver = true; });
  const checking = async () => {
    for (; !isOver; await sleep(500)) await passesCheck(await containerOf('database'));
  };
  await Promise.all([starting, checking()]);
}

defer(async () => {
  await podman('rm', '--all', '--force');
  await podman('network', 'prune', '--force');
});

it('the containers', async (t) => {
  await makeBase();
  await podman('run', '--rm', '--network=none', BASE, 'true').catch((error) => {
    throw new Error(`podman cannot run any container on this machine, so nothing was tested. ${error.message}`);
  });
  await buildImages();
  const service = new Program('podman', ['system', 'service', '--time=0', env.DOCKER_HOST], { env });
  defer(() => service.kill());
  await service.until(() => existsSync(`${work}/podman.sock`), 'it listened');

  await t.test('production starts from nothing without root, and keeps its keys and events in its volumes', async () => {
    await up('compose.yaml');
    for (const name of ['database', 'api', 'edge']) {
      await untilHealthy(name);
      assert.match(await inside(name, 'cat', '/proc/1/status'), /^Uid:\s+10001\s[^]*^CapBnd:\s+0+$/m, name);
    }
    assert.deepEqual((await inside('edge', 'find', '/etc/latch', '-type', 'f')).split('\n').sort(), ['/etc/latch/edge/db.password', '/etc/latch/edge/jwt.secret']);
    const readSecret = (name) => (name === 'jwt.secret' ? inside('edge', 'cat', `/etc/latch/edge/${name}`) : inside('api', 'cat', `/etc/latch/api/${name}`));
    const latch = await connect(`http://${env.EDGE_ADDRESS}`, `http://${env.API_ADDRESS}`, readSecret);
    await latch.converse();

    await compose('compose.yaml', 'stop', 'database');
    await waitFor(async () => !await passesCheck(await containerOf('edge')), 'the edge to be unhealthy');
    await compose('compose.yaml', 'down');
    await up('compose.yaml');
    await untilHealthy('edge');
    await latch.assertReplays();
    await compose('compose.yaml', 'down');
  });

  await t.test("latch-local serves its host's runner and subscribers", async () => {
    await up('develop.yaml', 'local');
    await untilHealthy('local');
    const latch = await connect('http://127.0.0.1:8480', 'http://127.0.0.1:8481', (name) => inside('local', 'cat', `/var/lib/latch/${name}`));
    await latch.converse();
    await latch.assertReplays();
    await compose('develop.yaml', 'stop', 'local');
  });

  await t.test('the demo streams to its host', async () => {
    await up('develop.yaml', 'demo');
    await untilHealthy('demo');
    await assertDemoStreams('127.0.0.1', 8480);
  });
});
