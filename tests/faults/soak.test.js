// A short soak, with each kind of fault once; and the proof that the checker would have noticed.
// Runs alone: recovery has a time limit, which other tests' load could break.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { TRANSPORTS, waitFor } from '../support/index.js';
import { check, HEALTH_CHECK_MS, RECOVERY_MS, RULES } from './soak/checker.js';
import { Deletion } from './soak/deletion.js';
import { REFUSAL_MS } from './soak/full-disk-rules.js';
import { Load } from './soak/load.js';
import { Random } from './soak/random.js';
import { startSingleTestbed } from './soak/testbed.js';
import { soak } from './soak/soak.js';
import { summarize } from './soak/summary.js';

const testbed = await startSingleTestbed({ longFaults: false });
const history = await soak(testbed, { seed: 'short', faults: testbed.faults.length, events: 1000, seconds: 180, conversations: 3, batch: 10 });

const longest = (sessions) => sessions.reduce((best, session) => (session.seqs.length > best.seqs.length ? session : best));
const busiest = (h, wanted = () => true) => longest(h.sessions.filter(wanted));
const ofFormerOwner = (h) => busiest(h, ({ grant }) => h.transfers.some(({ from }) => from === grant.org));
const transferOf = (h, session) => h.transfers.find(({ from }) => from === session.grant.org);
const attempt = (h, outcome) => h.attempts.find((made) => !made.grant.flaw && made.outcome === outcome);
const answer = (h) => h.commands.find(({ acknowledged, value }) => acknowledged && value !== null);
const logOf = (h, { conversation }) => h.logs[conversation];
const batch = (h) => h.publishes.find(({ digests, head }) => digests.length > 1 && head);
const deletion = (h) => h.deletions[0];
const ofDeleted = (h, wanted) => deletion(h).sessions.findLast(({ transport }) => transport === wanted);
const afterDeletion = (h, org) => h.attempts.find(({ grant, start }) => grant.org === org && start > deletion(h).creation.acknowledged);
const member = (h, wanted) => h.memberChanges[0].subscribers.find(({ user }) => user === wanted);
const outcome = (records, pattern) => records.find(({ what }) => pattern.test(what));
const wholeRun = (h) => h.libraryRuns.find(({ isForced }) => !isForced);
const handover = (h) => h.handovers.find(({ question }) => question.startsWith(wholeRun(h).id));

/** The short soak fills no disk, since not every machine lets it mount one. This adds a record of one that went well. */
function addFullDisk(h) {
  const write = { what: 'a publish', isRead: false, status: 503, error: 'unavailable', retryAfter: '1', ms: 50, isDatabaseUp: true };
  const read = { what: 'the state', isRead: true, status: 200, ms: 5, isDatabaseUp: true };
  h.fullDisks.push({ conversation: 'full', requests: [write, read], isCauseLogged: true });
  assert.deepEqual([...RULES['a full disk is refused'](h)], []);
  return { disk: h.fullDisks[0], write, read };
}

function swap(items, at) {
  [items[at], items[at + 1]] = [items[at + 1], items[at]];
}

/** Applies one change to both a stream's numbers and their contents. */
function changeStream(h, change) {
  const { seqs, digests } = busiest(h);
  [seqs, digests].forEach(change);
}

/** By rule: what went wrong, what the checker must say, and how to forge it in a history. */
const CORRUPTIONS = {
  'one validator': [
    ['a forged token is let in', /was forged/, (h) => { h.attempts.find(({ grant }) => grant.flaw === 'forged').outcome = 'accepted'; }],
    ['another organization is let in', /another organization/, (h) => { h.attempts.find(({ grant }) => /another/.test(grant.flaw)).outcome = 'accepted'; }],
    ['an unauthorized command reaches a runner', /no grant/, (h) => h.deliveries.push(h.commands.find(({ unauthorized }) => unauthorized))],
  ],
  'ownership is never cached': [
    ['the former owner is let in after a transfer', /not the owner/, (h) => {
      const [{ from, acknowledged }] = h.transfers;
      h.attempts.find(({ grant, start }) => grant.org === from && start > acknowledged).outcome = 'accepted';
    }],
    ['the owner is kept out', /while it was the owner/, (h) => { attempt(h, 'accepted').outcome = 'not_found'; }],
    ['the former owner is let in after a deletion', /into brief0 while it was not/, (h) => { afterDeletion(h, deletion(h).from).outcome = 'accepted'; }],
    ['the new owner of an id is kept out', /out of brief0 while it was/, (h) => { afterDeletion(h, deletion(h).to).outcome = 'not_found'; }],
  ],
  'a grant ends': [
    ['the former owner sees one event too many', /transferred after/, (h) => {
      const session = ofFormerOwner(h);
      session.seqs.push(transferOf(h, session).head + 1);
    }],
    ['a stream goes on after a revocation', /was revoked/, (h) => h.revocations.push({ jti: busiest(h).grant.jti, acknowledged: 1 })],
    ['a stream goes on after expiry', /token expired/, (h) => { busiest(h).grant.expires = 1; }],
    ['the former owner\'s stream stays open', /outlived/, (h) => { ofFormerOwner(h).end = undefined; }],
    ['a removed member sees a later event', /sent after the removal/, (h) => member(h, 'removed').seqs.push(h.memberChanges[0].firstLater)],
    ['a removed member\'s stream stays open', /never refused/, (h) => { member(h, 'removed').isRefused = false; }],
    ...['removed', 'demoted', 'stranger'].map((user) => [
      `a command of a ${user} user is taken`, RegExp(`${user} user .* got accepted`), (h) => { h.memberChanges[0].refusals[user] = 'accepted'; },
    ]),
    ['a refused command of a member is stored', /no member was allowed/, (h) => { h.memberChanges[0].published--; }],
    ['a revoked token is let in', /let in a token/, (h) => h.revocations.push({ jti: attempt(h, 'accepted').grant.jti, acknowledged: 1 })],
    ...TRANSPORTS.flatMap((name) => [
      [`a deleted conversation's subscriber sees an event of the new one (${name})`, RegExp(`on ${name}, of the brief0 that was made after`), (h) => {
        const { seqs, digests, after } = ofDeleted(h, name);
        seqs.push(after + seqs.length + 1);
        digests.push(h.logs.brief0.digests.at(-1));
      }],
      [`a deleted conversation's stream stays open (${name})`, RegExp(`${name} outlived the deletion`), (h) => { ofDeleted(h, name).end = undefined; }],
      [`the new owner sees an event of the deleted conversation (${name})`, RegExp(`on ${name}, of the brief0 that was deleted`), (h) => {
        busiest(h, ({ grant, transport }) => grant.org === deletion(h).to && transport === name).digests[0] = deletion(h).publishes[0].digests[0];
      }],
    ]),
  ],
  'acknowledged means committed': [
    ['a deletion was never committed', /undone: the database has no record/, (h) => { deletion(h).remains = undefined; }],
    ['a deleted conversation is back at the end', /undone: .* owns it/, (h) => { h.logs.brief0.owner = deletion(h).from; }],
    ['a deleted conversation keeps its id taken', /undone: its id was still taken/, (h) => { deletion(h).creation = { sent: 1, error: 'conversation_exists' }; }],
    ['a deleted conversation keeps events', /undone: 2 of its events/, (h) => { deletion(h).remains = 2; }],
    ['a deleted conversation takes events', /undone: it took events/, (h) => { deletion(h).publishes[0].sent = deletion(h).acknowledged + 1; }],
    ['the conversation that was made again is lost', /creation of brief0/, (h) => { h.logs.brief0.owner = undefined; }],
    ['a deleted conversation\'s subscriber saw what nobody sent', /not what was published/, (h) => { longest(deletion(h).sessions).digests[0]++; }],
    ['an acknowledged event is lost', /^1 events/, (h) => {
      const { digests } = logOf(h, batch(h));
      digests[digests.indexOf(batch(h).digests[0])] = null;
    }],
    ['an acknowledged command is lost', /not in the log/, (h) => { logOf(h, answer(h)).receipts = []; }],
    ['a command reaches no runner', /no runner/, (h) => { h.deliveries = h.deliveries.filter(({ id }) => id !== answer(h).id); }],
    ['an answer is changed', /changed/, (h) => { answer(h).value++; }],
    ['a subscriber sees an event that was never committed', /not what the log holds/, (h) => { busiest(h).digests[0]++; }],
    ['a subscriber sees another conversation\'s event', /not what the log holds/, (h) => {
      const session = busiest(h);
      session.digests[0] = busiest(h, ({ conversation }) => conversation !== session.conversation).digests[0];
    }],
    ['an acknowledged transfer is lost', /transfer/, (h) => { logOf(h, h.transfers[0]).owner = h.transfers[0].from; }],
  ],
  'once, in order': [
    ['a subscriber is not told of a new log', /told 0 times/, (h) => { h.remakings[0].subscribers[0].resets = 0; }],
    ['a subscriber misses the start of a new log', /exactly the new log/, (h) => h.remakings[0].subscribers[1].digests.shift()],
    ['a member misses an event when another is removed', /demoted member/, (h) => member(h, 'demoted').seqs.splice(1, 1)],
    ['an event is seen twice', /was due/, (h) => changeStream(h, (items) => items.splice(1, 0, items[0]))],
    ['an event is skipped', /was due/, (h) => changeStream(h, (items) => items.splice(1, 1))],
    ['two events are seen out of order', /was due/, (h) => changeStream(h, (items) => swap(items, 0))],
    ['a subscriber gets events again after reconnecting', /was due/, (h) => h.sessions.push(busiest(h))],
    ['a deleted conversation\'s subscriber skips an event', /brief0.* was due/, (h) => longest(deletion(h).sessions).seqs.shift()],
    ['the new owner of an id misses an event', /brief0.* never got/, (h) => h.logs.brief0.digests.push(1)],
    ['the last event is never seen', /never got/, (h) => h.logs.soak1.digests.push(1)],
    ['a retried event is stored twice', /event twice/, (h) => logOf(h, batch(h)).digests.push(batch(h).digests[0])],
    ['events are stored out of order', /order of publishing/, (h) => swap(batch(h).digests, 0)],
    ['a retried command is stored twice', /log twice/, (h) => logOf(h, answer(h)).receipts.push({ type: 'input_resolved', id: answer(h).id })],
  ],
  'the database bounds the edge': [['the edge may write', /allowed to INSERT/, (h) => { h.writes[0].denied = false; }]],
  'the loop never blocks': [['a server stands still', /healthz/, (h) => { h.healthChecks[0].ms = HEALTH_CHECK_MS + 1; }]],
  'secrets are kept': [
    ['a secret is in the log', /1 rows of events/, (h) => { h.secretsFound.events++; }],
    ['an acknowledged secret is not erased', /1 rows of secrets/, (h) => { h.secretsFound.secrets++; }],
  ],
  'one worker resumes': [
    ['two workers get the run', /^2 workers/, (h) => h.suspensions[0].resumptions.push(h.suspensions[0].resumptions[0])],
    ['the worker gets an old n', /another n or state/, (h) => { h.suspensions[0].resumptions[0].n--; }],
    ['the worker gets an old state', /another n or state/, (h) => { h.suspensions[0].resumptions[0].state = null; }],
    ['the former runner can write', /former runner/, (h) => { h.suspensions[0].formerRunnerGot = 'accepted'; }],
    ['an answer is never applied', /stranded/, (h) => { h.suspensions[0].isApplied = false; }],
  ],
  'terms hold': [
    ['another than the addressee may answer', /not_addressee" was due/, (h) => { outcome(h.terms, /another than/).got = 'accepted'; }],
    ['an answer need not fit its form', /bad_answer" was due/, (h) => { outcome(h.terms, /does not fit/).got = 'accepted'; }],
    ['a withdrawal and an answer both win', /races/, (h) => { outcome(h.terms, /races/).got = ['accepted', 'withdrawn']; }],
    ['messages reach the runner out of order', /runner got/, (h) => swap(outcome(h.terms, /runner got/).got, 1)],
    ['a run goes on after a forced cancel', /event after a forced/, (h) => { outcome(h.terms, /event after/).got = 'accepted'; }],
  ],
  'reads are exact': [
    ['a list has a private conversation', /users' lists/, (h) => outcome(h.reads, /users' lists/).got.outsider.push(1)],
    ['a former owner\'s list has the conversation', /after the transfer/, (h) => outcome(h.reads, /transfer/).got[0].push('soak0')],
    ['a range has an event beyond its end', /not those of the log/, (h) => h.ranges[0].digests.push(logOf(h, h.ranges[0]).digests[h.ranges[0].until])],
  ],
  'the libraries lose nothing': [
    ['a token is stored twice', /"a0" where "a1"/, (h) => wholeRun(h).events.unshift('a0')],
    ['a run\'s last event is lost', /lacks/, (h) => wholeRun(h).events.pop()],
    ['a run fails', /ended as failed/, (h) => { wholeRun(h).status = 'failed'; }],
    ['a killed process\'s run never ends', /ended as undefined/, (h) => Object.assign(wholeRun(h), { isForced: true, status: undefined })],
    ['an answer is handed over twice', /2 times/, (h) => h.handovers.push(handover(h))],
    ['an answer is never handed over', /0 times/, (h) => { handover(h).question = 'another'; }],
    ['an answer is handed over changed', /changed/, (h) => { handover(h).value++; }],
    ['a library meets a refusal', /reported n_hole/, (h) => h.libraryErrors.push({ library: 'node', error: 'n_hole' })],
  ],
  'latchctl run loses nothing': [
    ['a line of a terminal is lost', /terminal's run/, (h) => { outcome(h.latchctlRuns, /terminal/).got.text = ''; }],
    ['a coding agent\'s turn fails', /turn .*failed/, (h) => { outcome(h.latchctlRuns, /turn/).got.status = 'failed'; }],
  ],
  'a move is whole': [
    ['an import lacks an event', /after its import/, (h) => outcome(h.moves, /its import/).got.events--],
    ['an erased conversation is still there', /after its erasure/, (h) => { outcome(h.moves, /erasure/).got = {}; }],
  ],
  'a full disk is refused': [
    ['the disk never fills', /refused no write/, (h) => { addFullDisk(h).write.status = 200; }],
    ['a full disk looks like a fault of the caller', /got 400/, (h) => { addFullDisk(h).write.status = 400; }],
    ['a full disk is refused slowly', /publish .* took/, (h) => { addFullDisk(h).write.ms = REFUSAL_MS + 1; }],
    ['a full disk stops readers', /state .* MariaDB was running/, (h) => { addFullDisk(h).read.status = 503; }],
    ['a full disk is in no log', /no server logged/, (h) => { addFullDisk(h).disk.isCauseLogged = false; }],
  ],
  recovery: [
    ['recovery is slow', /fault 1 .* took/, (h) => { h.faults[0].recovered = h.faults[0].end + RECOVERY_MS + 1; }],
    ['recovery never comes', /fault 1 .* never/, (h) => { h.faults[0].recovered = undefined; }],
    ['a reply is wrong whatever the fault', /cursor_ahead/, (h) => h.unexpected.push('cursor_ahead')],
  ],
  completeness: [
    ['a transport was never used', /seen on poll/, (h) => { h.sessions = h.sessions.filter(({ transport }) => transport !== 'poll'); }],
    ['no deleted conversation had subscribers', /subscriber of a deleted/, (h) => h.deletions.forEach(({ sessions }) => sessions.splice(0))],
    ['no member was changed', /memberChanges/, (h) => { h.memberChanges = []; }],
    ['no run was suspended', /no suspensions/, (h) => { h.suspensions = []; }],
    ['no form was filled', /no terms/, (h) => { h.terms = []; }],
    ['a library was never used', /library for python/, (h) => { h.libraryRuns = h.libraryRuns.filter(({ library }) => library !== 'python'); }],
    ['nothing was moved', /no moves/, (h) => { h.moves = []; }],
    ['nothing was deleted', /made again/, (h) => { h.deletions = []; }],
  ],
};

describe('a short soak', () => {
  it('injects every kind of fault', () => {
    assert.deepEqual(new Set(history.faults.map(({ name }) => name)), new Set(testbed.faults.map(({ name }) => name)));
  });

  it('deletes a conversation around each, and makes it again', () => {
    assert.equal(history.deletions.filter(({ creation }) => creation?.acknowledged).length, history.faults.length);
  });

  const breaches = check(history);
  for (const name of Object.keys(RULES)) {
    it(`breaks no rule: ${name}`, () => assert.ok(!breaches.some(({ rule }) => rule === name), summarize(history, breaches)));
  }
});

describe('a deletion through a balancer', () => {
  it('goes on when every request is carried out and its first reply is lost, so that the DELETE ends in a 404', async () => {
    const statuses = [];
    const sent = new Set();
    const lossy = (key) => async (...request) => {
      const reply = await testbed.stack.api[key](...request);
      if (request[0] === 'DELETE') statuses.push(reply.status);
      if (sent.has(JSON.stringify(request))) return reply;
      sent.add(JSON.stringify(request));
      if (sent.size % 2) throw new Error('cut');
      return { status: 503 };
    };
    const stack = Object.assign(Object.create(testbed.stack), { api: { platform: lossy('platform'), runner: lossy('runner') } });
    const load = new Load(stack, new Random('lossy'), { conversations: 0 });
    let isDone = false;
    load.spawn(() => new Deletion(load, 'lossy').perform()).then(() => { isDone = true; });
    await waitFor(() => isDone).finally(() => { load.isOver = true; });
    assert.deepEqual(statuses, [200, 404]);
    assert.deepEqual(check(await load.collect()).filter(({ rule }) => rule !== 'completeness'), []);
  });
});

describe('the checker fails', () => {
  for (const name of Object.keys(RULES)) {
    for (const [what, saying, corrupt] of CORRUPTIONS[name]) {
      it(`if ${what}`, () => {
        const corrupted = structuredClone(history);
        corrupt(corrupted);
        const breaches = check(corrupted);
        assert.ok(breaches.some(({ rule, breach }) => rule === name && saying.test(breach)), JSON.stringify(breaches.slice(0, 5)));
      });
    }
  }
});
