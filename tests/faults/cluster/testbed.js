// Two edges and two latch-api behind HAProxy, on three nodes; and what can go wrong there.
import { migrate, withHosts } from '../../support/deployment.js';
import { times } from '../../support/wait.js';
import { KILL_RUNNER, supervise } from '../soak/testbed.js';
import { untilClusterIs } from './galera.js';
import { startHaproxy } from './haproxy.js';

/** A server's leaving and its return are two faults, so that the soak checks recovery after each. */
function absence([leaving, returning], victim, leave, comeBack) {
  return { name: leaving, inject: () => leave(victim), followUp: { name: returning, inject: () => comeBack(victim) } };
}

export async function startClusterTestbed(stack, nodes) {
  // Each server prefers another node than its twin does, so that their writes conflict in Galera's certification.
  const db = (url, first) => withHosts(url, times(nodes.length, (at) => nodes[(first + at) % nodes.length].address));
  const { LATCH_EDGE_DB, LATCH_API_DB } = stack.env;
  const edges = await Promise.all([1, 2].map((first) => supervise(`edge ${first}`, (listen) => stack.startEdge({ listen, db: db(LATCH_EDGE_DB, first), listing: 'on' }))));
  const apis = await Promise.all([0, 1].map((first) => supervise(`latch-api ${first + 1}`, (listen) => stack.startApi({ listen, db: db(LATCH_API_DB, first) }))));
  const addresses = (servers) => servers.map(({ address }) => address);
  await startHaproxy({ [stack.edgeAddress]: addresses(edges), [stack.apiAddress]: addresses(apis) });

  // A node's fault has ended when Galera has agreed on who is in the cluster.
  const lose = (how) => async (node) => {
    await node[how]();
    await untilClusterIs(nodes.filter((other) => other !== node));
  };
  const regain = (how) => async (node) => {
    await node[how]();
    await untilClusterIs(nodes);
  };
  const serverAbsence = (what) => (server) => absence([`kill ${what}`, `restart ${what}`], server, server.kill, server.restart);
  const faults = [
    ...nodes.map((node) => absence(['kill a node', 'rejoin a node'], node, lose('kill'), regain('rejoin'))),
    absence(['cut a node off', 'reconnect a node'], nodes[1], lose('cutOff'), regain('reconnect')),
    absence(['freeze a node', 'thaw a node'], nodes[0], lose('freeze'), regain('thaw')),
    ...edges.map(serverAbsence('an edge')),
    ...apis.map(serverAbsence('a latch-api')),
    KILL_RUNNER,
    { name: 'migrate again', inject: () => migrate(stack.env.LATCH_ADMIN_DB) },
  ];
  return { stack, servers: [...edges, ...apis], hosts: addresses(nodes), faults };
}
