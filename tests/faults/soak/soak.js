// Injects one fault after another under load, and times the recovery from each.
import { sleep, waitFor } from '../../support/wait.js';
import { Deletion } from './deletion.js';
import { now } from './history.js';
import { Load } from './load.js';
import { revoke, transfer, tryEdgeWrites, tryFlawedTokens } from './access-changes.js';
import { MemberChange } from './member-change.js';
import { Random } from './random.js';
import { Remaking } from './remaking.js';

const GIVE_UP_MS = 30_000;

/** Starts this round's access changes at moments around the fault's start. Gives a function that names what is unfinished. */
function startAccessChanges(load, random, { deletion, remaking, memberChange }) {
  const [moved, revoked, tried] = random.shuffled(load.conversations);
  const ownRandom = random.fork(load.history.faults.length);
  const acts = new Map([
    [`the transfer of ${moved.id}`, () => transfer(moved)],
    [`a revocation in ${revoked.id}`, () => revoke(revoked, ownRandom)],
    [`the deletion of ${deletion.id}`, () => deletion.perform()],
    [`the remaking of ${remaking.id}`, () => remaking.perform()],
    [`the change of members in ${memberChange.id}`, () => memberChange.perform()],
    ['the refusal of bad tokens', () => tryFlawedTokens(tried)],
  ]);
  for (const [name, act] of acts) {
    load.spawn(() => sleep(random.between(0, 300)).then(act)).then(() => acts.delete(name));
  }
  return () => [...acts.keys()][0];
}

/**
 * Waits until every conversation has published, delivered and taken a command after `since`, and each library has taken one.
 * Gives the time, and what came last.
 */
async function recover(load, since, unfinished = () => undefined) {
  for (let waitingFor; ; await sleep(10)) {
    const missing = unfinished() ?? [...load.conversations, ...load.agents].map((actor) => actor.missingSince(since)).find(Boolean);
    if (!missing) return { recovered: now(), waitingFor };
    waitingFor = missing;
    if (now() > since + GIVE_UP_MS) return { waitingFor };
  }
}

/** A fault lasts until `inject` resolves. Gives whether everything worked again. */
async function runRound(load, random, { name, inject, unfinished: ownUnfinished }) {
  const deletion = new Deletion(load, `brief${load.history.faults.length}`);
  const remaking = new Remaking(load, `remade${load.history.faults.length}`);
  const memberChange = new MemberChange(load, `private${load.history.faults.length}`);
  // The fault should overlap the deletions, so the conversations are set up first. If that hangs, `recover` reports it.
  await waitFor(() => deletion.isReady && remaking.isReady && memberChange.isReady).catch(() => {});
  const unfinished = startAccessChanges(load, random, { deletion, remaking, memberChange });
  await sleep(random.between(0, 150));
  const start = now();
  await inject(random, load);
  const end = now();
  const fault = { name, start, end, ...await recover(load, end, () => unfinished() ?? ownUnfinished?.()) };
  load.history.faults.push(fault);
  load.onFault?.(fault);
  if (fault.recovered) await tryEdgeWrites(load);
  return Boolean(fault.recovered);
}

/**
 * Gives the history of a soak of `testbed`: `{stack, servers, hosts, faults}`. A fault is `{name, inject(random, load)}`, and may
 * have a `followUp`, a fault that must come right after it. Every fault is injected once before any is repeated.
 * The soak goes on until it has `plan.faults` faults and `plan.events` events, or `plan.seconds` have passed.
 */
export async function soak(testbed, plan) {
  const random = new Random(plan.seed);
  const load = Object.assign(new Load(testbed.stack, random, plan), { onFault: plan.onFault });
  const deadline = now() + plan.seconds * 1000;
  const isDue = () => load.history.faults.length < plan.faults || load.acknowledgedEvents < plan.events;
  const remaining = [];
  try {
    await load.start(testbed);
    const { recovered, waitingFor } = await recover(load, now());
    if (!recovered) throw new Error(`before any fault, ${waitingFor} never came\n${load.history.unexpected.slice(0, 5).join('\n')}`);
    for (let works = true; works && isDue() && now() < deadline;) {
      if (remaining.length === 0) remaining.push(...random.shuffled(testbed.faults));
      for (let fault = remaining.pop(); fault; fault = fault.followUp) works = await runRound(load, random, fault) && works;
    }
    await load.windDown();
  } finally {
    load.isOver = true;
  }
  return load.collect();
}
