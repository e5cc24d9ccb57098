import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { addRows, busyConversation, logOf, remainsOf, rowsOf } from '../../latchctl/export-sample.js';
import { assertStatus, built, run, tempPath, times } from '../../support/index.js';
import { apis, connectTo, nodes, publishOn, stack, urlOf, withLimit } from './cluster.js';
import { untilClusterIs } from './galera.js';

const connectToAll = () => Promise.all(nodes.map((node) => connectTo(node)));

async function latchctl(node, ...words) {
  const { code, stderr } = await run(built('latchctl'), words, { env: { LATCH_DB: urlOf('admin', node) }, timeoutMs: 120_000 });
  assert.equal(code, 0, stderr);
}

/** Each node publishes to a conversation of its own until `work` is done, and none may be refused. */
async function besideTraffic(work) {
  const neighbours = await Promise.all(times(apis.length, () => stack.conversation()));
  let isWorking = true;
  await Promise.all([work().finally(() => { isWorking = false; }), ...apis.map(async (api, at) => {
    while (isWorking) assertStatus(await publishOn(api, neighbours[at], { type: 'token' }), 200);
  })]);
}

describe('export, erase and import', () => {
  for (const [how, within] of [
    ['that has too many rows for one transaction, beside traffic', (work) => withLimit('wsrep_max_ws_rows', 2000, () => besideTraffic(work))],
    ['that is too large for one transaction, beside traffic', (work) => withLimit('wsrep_max_ws_size', 4_000_000, () => besideTraffic(work))],
  ]) {
    it(`move an organization ${how}, and all nodes agree`, async () => {
      const [busy, databases] = [await busyConversation(stack), await connectToAll()];
      const long = await stack.conversation({ org: busy.org });
      await addRows(long, 6000, 1500);
      const view = async (database) => [await rowsOf(busy, database), await rowsOf(long, database)];
      const before = await view(databases[0]);
      const logs = [await logOf(busy), await logOf(long)];
      const path = tempPath('org.jsonl');

      await within(async () => {
        await latchctl(nodes[0], 'export', '--org', busy.org, '--output', path);
        await latchctl(nodes[1], 'erase', '--org', busy.org, '--yes');
        await latchctl(nodes[2], 'import', path);
      });
      await untilClusterIs(nodes);
      for (const database of databases) {
        assert.deepEqual(await view(database), before);
        for (const log of logs) assert.deepEqual(await remainsOf(database, log), {});
      }
      assert.equal(assertStatus(await publishOn(apis[1], long, { type: 'token' }), 200).head, 6001);
    });
  }

  it('leave no row when two nodes erase what a third is publishing to', async () => {
    const all = await Promise.all(times(10, () => stack.conversation({ org: 'erased twice' })));
    for (const c of all) await c.startAndAsk();
    const logs = await Promise.all(all.map((c) => logOf(c)));
    await Promise.all([...nodes.slice(1).map((node) => latchctl(node, 'erase', '--org', 'erased twice', '--yes')), ...all.map(async (c) => {
      for (let status = 200; status !== 404;) {
        ({ status } = await publishOn(apis[0], c, { type: 'token', run_id: 'r1' }));
        assert.ok([200, 404, 503].includes(status), String(status));
      }
    })]);
    await untilClusterIs(nodes);
    for (const database of await connectToAll()) for (const log of logs) assert.deepEqual(await remainsOf(database, log), {});
  });
});
