import assert from 'node:assert/strict';
import { it } from 'node:test';
import { succeed } from '../../packaging/mariadb.js';
import { migrate } from '../../support/deployment.js';
import { assertStatus, built, tempPath } from '../../support/index.js';
import { apis, nodes, publishOn, stack, urlOf, withLimit } from './cluster.js';

it('latchctl setup on one node makes accounts that work on every node', async () => {
  const dir = tempPath('etc');
  const latchctl = (...args) => succeed(built('latchctl'), [...args, '--db-timeout=30']);
  const trust = (value) => Promise.all(nodes.map((node) => node.query(`SET GLOBAL log_bin_trust_function_creators = ${value}`)));
  const setup = (node) => latchctl('setup', '--dir', dir, '--db', urlOf('admin', node).replace(/latch$/, 'third'), '--address', nodes[0].address, '--json');
  await trust(0);
  await assert.rejects(setup(nodes[0]), /log_bin_trust_function_creators = 1; set that/);
  await trust(1);
  await setup(nodes[0]);
  assert.deepEqual(JSON.parse(await setup(nodes[1])).accounts, []);
  await latchctl('conversation', 'create', 'c1', '--org', 'acme', '--config', `${dir}/platform.ini`);
  for (const [index, { address }] of nodes.entries()) {
    const as = (account, file) => ['--config', `${dir}/${file}.ini`, '--db', `mariadb://third-${account}@${address}/third`];
    await latchctl('publish', 'c1', '--text', `from node ${index}`, ...as('api', 'api'));
    assert.match(await latchctl('tail', 'c1', '--no-follow', ...as('edge', 'httpd')), new RegExp(`from node ${index}`));
  }
});

for (const [name, value] of [['wsrep_max_ws_rows', 2000], ['wsrep_max_ws_size', 4_000_000]]) {
  it(`with a limit in ${name}, a schema can be made, and a run's events are stored once`, () => withLimit(name, value, async () => {
    await migrate(urlOf('admin', nodes[0]).replace(/latch$/, name));
    const c = await stack.conversation();
    const events = [{ type: 'run_started' }, { type: 'token' }, { type: 'token' }, { type: 'run_finished', data: { status: 'completed' } }]
      .map((event, at) => ({ ...event, run_id: 'r1', n: at + 1 }));
    for (const [api, part, head] of [[apis[0], events.slice(0, 3), 3], [apis[1], events.slice(0, 3), 3], [apis[2], events, 4]]) {
      assert.equal(assertStatus(await publishOn(api, c, part), 200).head, head);
    }
  }));
}
