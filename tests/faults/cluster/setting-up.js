import assert from 'node:assert/strict';
import { it } from 'node:test';
import { succeed } from '../../packaging/mariadb.js';
import { assertRefused, assertStatus, built, tempPath, waitFor } from '../../support/index.js';
import { apis, nodes, publishOn, stack, urlOf } from './cluster.js';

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

it('with a limit on rows, publishing stores nothing, and the log names the setting', async () => {
  const c = await stack.conversation();
  await nodes[0].query('SET GLOBAL wsrep_max_ws_rows = 1000');
  try {
    assertRefused(await publishOn(apis[0], c, { type: 'token' }), 503, 'unavailable');
    await waitFor(() => apis[0].log.text.includes('wsrep_max_ws_rows must be 0'), 'the cause in the log');
  } finally {
    await nodes[0].query('SET GLOBAL wsrep_max_ws_rows = DEFAULT');
  }
  assert.equal(assertStatus(await publishOn(apis[0], c, { type: 'token' }), 200).head, 1);
});
