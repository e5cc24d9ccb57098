// make image-test: builds each image, and runs its own command and health check as its own user, in buildah's chroot mode.
// That needs no container runtime. The services share this machine's network, so they get free ports.
import assert from 'node:assert/strict';
import { chownSync, mkdirSync, readFileSync } from 'node:fs';
import { it } from 'node:test';
import { defer, freePort, Program, run, waitFor } from '../../support/index.js';
import { development, production } from './recipe.js';
import { buildah, buildImages, env, makeBase, work } from './store.js';
import { assertDemoStreams, connect } from './usage.js';

const USER = 10001;
const START_MS = 120_000;

function volume(name) {
  const path = `${work}/volumes/${name}`;
  mkdirSync(path, { recursive: true });
  chownSync(path, USER, USER);
  return path;
}

class Service {
  /** `definition` is from a compose file, and `variables` are added to its environment. */
  static async create(definition, databasePort, variables) {
    const local = (text) => String(text).replace('database:3306', `127.0.0.1:${databasePort}`);
    const { config } = JSON.parse(await buildah('inspect', '--type=image', definition.image)).Docker;
    const flags = [
      ...definition.volumes.map((text) => `--volume=${text.replace(/^[^:]*/, volume)}`),
      ...Object.entries({ ...definition.environment, ...variables }).map(([name, value]) => `--env=${name}=${local(value)}`),
    ];
    return Object.assign(new Service(), {
      prefix: ['run', '--isolation=chroot', ...flags, await buildah('from', definition.image), '--'],
      command: [...config.Entrypoint ?? [], ...definition.command ?? config.Cmd].map(local),
      check: config.Healthcheck?.Test.slice(1),
    });
  }

  run(command = this.command) {
    return run('buildah', [...this.prefix, ...command], { env, timeoutMs: START_MS });
  }

  async isHealthy() {
    return (await this.run(this.check)).code === 0;
  }

  /** The shell tells its process id, because buildah does not pass a SIGTERM on. */
  async start(...flags) {
    this.program = new Program('buildah', [...this.prefix, 'sh', '-c', 'echo $$; exec "$@"', 'sh', ...this.command, ...flags], { env });
    this.pid = Number(await this.program.until(() => /^\d+\n/.exec(this.program.output.text)?.[0], 'it started'));
    defer(() => this.stop());
    await this.program.until(() => this.isHealthy(), 'it was healthy', START_MS);
    assert.match(readFileSync(`/proc/${this.pid}/status`, 'utf8'), new RegExp(`^Uid:\\s+${USER}\\s`, 'm'));
  }

  async stop() {
    if (!this.program.exit) process.kill(this.pid, 'SIGTERM');
    assert.equal((await this.program.ended(START_MS)).code, 0, this.program.log.tail());
  }
}

it('the images', async (t) => {
  await makeBase();
  await buildImages();
  defer(() => buildah('rm', '--all'));

  await t.test('production starts from nothing without root, and keeps its keys and events in its volumes', async () => {
    const [databasePort, edgeAddress, apiAddress] = [await freePort(), `127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
    const database = await Service.create(production.database);
    const setup = await Service.create(production.setup, databasePort);
    const api = await Service.create(production.api, databasePort, { LATCH_LISTEN: apiAddress });
    const edge = await Service.create(production.edge, databasePort, { LATCH_LISTEN: edgeAddress });
    async function up() {
      await database.start('--bind-address=127.0.0.1', `--port=${databasePort}`);
      const { code, stderr } = await setup.run();
      assert.equal(code, 0, stderr);
      await Promise.all([api.start(), edge.start()]);
    }

    await up();
    const { stdout } = await edge.run(['find', '/etc/latch', '-type', 'f']);
    assert.deepEqual(stdout.trim().split('\n').sort(), ['/etc/latch/edge/db.password', '/etc/latch/edge/jwt.secret']);
    const readSecret = (name) => readFileSync(`${volume(name === 'jwt.secret' ? 'edge-secrets' : 'api-secrets')}/${name}`, 'utf8');
    const latch = await connect(`http://${edgeAddress}`, `http://${apiAddress}`, readSecret);
    await latch.converse();

    await database.stop();
    await waitFor(async () => !await edge.isHealthy(), 'the edge to be unhealthy');
    await Promise.all([edge.stop(), api.stop()]);
    await up();
    await latch.assertReplays();
    for (const service of [edge, api, database]) await service.stop();
  });

  await t.test('latch-local serves a runner and subscribers', async () => {
    const port = await freePort(2);
    const local = await Service.create(development.local, undefined, { PORT: port });
    await local.start(`--port=${port}`);
    const latch = await connect(`http://127.0.0.1:${port}`, `http://127.0.0.1:${port + 1}`, (name) => readFileSync(`${volume('local')}/${name}`, 'utf8'));
    await latch.converse();
    await latch.assertReplays();
    await local.stop();
  });

  await t.test('the demo streams', async () => {
    const port = await freePort(4);
    const demo = await Service.create(development.demo, undefined, { PORT: port });
    await demo.start();
    await assertDemoStreams('127.0.0.1', port);
    await demo.stop();
  });
});
