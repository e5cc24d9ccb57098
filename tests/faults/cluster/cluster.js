// The cluster that all these tests share.
import assert from 'node:assert/strict';
import { deploy, withHosts } from '../../support/deployment.js';
import { Database, waitFor } from '../../support/index.js';
import { startGalera } from './galera.js';
import { startClusterTestbed } from './testbed.js';

export const nodes = await startGalera();
export const stack = await deploy(nodes[0]);
export const urlOf = (account, ...hosts) => withHosts(stack.env[`LATCH_${account.toUpperCase()}_DB`], hosts.map(({ address }) => address));

export async function connectTo(node, account = 'admin') {
  const database = new Database(urlOf(account, node));
  await database.query('SET wsrep_sync_wait = 1');
  return database;
}

/** Calls a procedure as the manual tells a runner to: again after error 1213 or an unreadable trigger, on a new connection. */
export function callWithRetries(database, ...call) {
  return waitFor(() => database.call(...call).then(() => true, async (error) => {
    assert.ok(error.errno === 1213 || (error.errno === 1064 && /has an error in its body/.test(error.message)), error.message);
    await database.close();
  }));
}

/** Does `work` while every node has this setting. */
export async function withLimit(name, value, work) {
  const set = (to) => Promise.all(nodes.map((node) => node.query(`SET GLOBAL ${name} = ${to}`)));
  await set(value);
  await work().finally(() => set('DEFAULT'));
}

export const testbed = await startClusterTestbed(stack, nodes);
// Each of these servers is connected to one node, and cannot fail over.
export const edges = await Promise.all(nodes.map((node) => stack.startEdge({ db: urlOf('edge', node), command_rate: 1000 })));
export const apis = await Promise.all(nodes.map((node) => stack.startApi({ db: urlOf('api', node) })));
export const publishOn = (api, c, body) => api.runner('POST', `/v1/conversations/${c.id}/events`, body);
export const transferOn = (api, c, org) => api.platform('POST', `/v1/conversations/${c.id}/transfer`, { org_id: org });
