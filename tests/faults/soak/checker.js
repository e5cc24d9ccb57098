// Judges a history. Each rule yields a sentence for every breach that it finds.
import { TRANSPORTS } from '../../support/subscriber.js';
import { cursorsBelongToOneLog, deletionsEndGrants, deletionsLast } from './deletion-rules.js';
import { LIBRARIES } from './library-agents.js';
import { librariesLoseNothing } from './library-rules.js';
import { differences, oneWorkerResumes, readsAreExact, secretsAreKept, termsHold } from './question-rules.js';
import { fullDiskIsRefused } from './full-disk-rules.js';
import { memberChangesEndGrants, membersMissNothing } from './member-rules.js';

export const RECOVERY_MS = 5000;
// Well under db_timeout, which is how long a loop that waited for a frozen database would stand still.
export const HEALTH_CHECK_MS = 2000;
const REQUIRED_RECORDS = [
  'transfers', 'remakings', 'memberChanges', 'revocations', 'suspensions', 'terms', 'reads', 'ranges', 'latchctlRuns', 'moves', 'writes', 'healthChecks', 'faults',
];

function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(item[key])) groups.set(item[key], []);
    groups.get(item[key]).push(item);
  }
  return groups;
}

/** The look-ups that the rules share. Every transfer and creation is for a new organization, so an organization's id stands for one period of ownership. */
function index(history) {
  const by = (items, key) => new Map(items.map((item) => [item[key], item]));
  const places = new Map(Object.entries(history.logs).map(([id, log]) => [id, new Map(log.digests.map((digest, at) => [digest, at + 1]))]));
  return {
    ...history,
    seqOf: (conversation, digest) => places.get(conversation).get(digest),
    publishesOf: groupBy(history.publishes, 'conversation'),
    deliveriesOf: groupBy(history.deliveries, 'id'),
    transferFrom: by(history.transfers, 'from'),
    lossOf: by([...history.transfers, ...history.deletions], 'from'),
    gainOf: by([...history.transfers, ...history.deletions.map(({ to, creation }) => ({ to, ...creation }))], 'to'),
    revocationOf: by(history.revocations, 'jti'),
  };
}

function receiptsOf(history, { conversation, id }, type) {
  return history.logs[conversation].receipts.filter((receipt) => receipt.id === id && (receipt.type === 'command_applied') === (type === 'applied'));
}

function* oneValidator(history) {
  for (const { grant, route, outcome } of history.attempts) {
    if (grant.flaw && outcome === 'accepted') yield `${route} let in a token that was ${grant.flaw}`;
  }
  for (const command of history.commands.filter(({ unauthorized }) => unauthorized)) {
    if (history.deliveriesOf.has(command.id) || receiptsOf(history, command, 'queued').length > 0) {
      yield `the command ${command.id}, which had no grant, was stored`;
    }
  }
}

function* ownershipIsFresh(history) {
  for (const { conversation, grant, route, start, end, outcome } of history.attempts.filter((attempt) => !attempt.grant.flaw)) {
    const gained = history.gainOf.get(grant.org);
    const lost = history.lossOf.get(grant.org);
    if (outcome === 'accepted' && (start > lost?.acknowledged || end < gained?.sent)) {
      yield `${route} let ${grant.org} into ${conversation} while it was not the owner`;
    }
    if (outcome === 'not_found' && (!gained || start > gained.acknowledged) && (!lost || end < lost.sent)) {
      yield `${route} kept ${grant.org} out of ${conversation} while it was the owner`;
    }
  }
}

/** The first event that cannot have been committed by `time`, because it was not yet sent. */
function firstSentAfter(history, conversation, time) {
  const publish = history.publishesOf.get(conversation).find(({ sent }) => sent > time);
  return publish && history.seqOf(conversation, publish.digests[0]);
}

function* grantsEnd(history) {
  yield* deletionsEndGrants(history);
  yield* memberChangesEndGrants(history);
  for (const { conversation, grant, transport, seqs, end } of history.sessions) {
    const transfer = history.transferFrom.get(grant.org);
    const revoked = history.revocationOf.get(grant.jti)?.acknowledged;
    const last = seqs.at(-1);
    const saw = `${grant.org} saw event ${last} of ${conversation} on ${transport}`;
    if (last > transfer?.head) yield `${saw}, though it was transferred after ${transfer.head}`;
    if (revoked && last >= firstSentAfter(history, conversation, revoked)) yield `${saw}, sent after its token was revoked`;
    if (last >= firstSentAfter(history, conversation, grant.expires)) yield `${saw}, sent after its token expired`;
    if ((transfer || revoked) && !end) yield `a stream of ${grant.org} on ${transport} outlived its grant`;
  }
  for (const { grant, route, start, outcome } of history.attempts.filter((attempt) => !attempt.grant.flaw)) {
    if (outcome === 'accepted' && (start > grant.expires || start > history.revocationOf.get(grant.jti)?.acknowledged)) {
      yield `${route} let in a token that had expired or was revoked`;
    }
  }
}

function* acknowledgedIsCommitted(history) {
  yield* deletionsLast(history);
  for (const { conversation, digests, head } of history.publishes.filter((publish) => publish.head)) {
    const lost = digests.filter((digest) => !(history.seqOf(conversation, digest) <= head)).length;
    if (lost > 0) yield `${lost} events of ${conversation} that were acknowledged at head ${head} are not in the log up to there`;
  }
  for (const command of history.commands.filter(({ acknowledged }) => acknowledged)) {
    const deliveries = history.deliveriesOf.get(command.id) ?? [];
    if (receiptsOf(history, command, 'queued').length === 0) yield `the acknowledged command ${command.id} is not in the log`;
    if (deliveries.length === 0) yield `the acknowledged command ${command.id} reached no runner`;
    if (deliveries.some(({ conversation, value }) => conversation !== command.conversation || value !== command.value)) {
      yield `the command ${command.id} reached its runner changed`;
    }
  }
  for (const { conversation, transport, seqs, digests } of history.sessions) {
    const wrong = seqs.find((seq, at) => history.logs[conversation].digests[seq - 1] !== digests[at]);
    if (wrong) yield `event ${wrong} of ${conversation}, as seen on ${transport}, is not what the log holds`;
  }
  for (const [conversation, transfers] of groupBy(history.transfers, 'conversation')) {
    const isLost = transfers.some(({ head }) => head === undefined) || history.logs[conversation].owner !== transfers.at(-1).to;
    if (isLost) yield `an acknowledged transfer of ${conversation} is lost`;
  }
}

function* storedOnceInOrder(history) {
  for (const [conversation, publishes] of history.publishesOf) {
    const { digests, receipts } = history.logs[conversation];
    const seqs = publishes.flatMap((publish) => publish.digests.map((digest) => history.seqOf(conversation, digest))).filter(Boolean);
    if (seqs.some((seq, at) => seq <= seqs[at - 1])) yield `the log of ${conversation} is not in the order of publishing`;
    if (digests.length > seqs.length + receipts.length) yield `the log of ${conversation} has an event twice, or one that nobody sent`;
  }
  for (const command of history.commands) {
    if (['queued', 'applied'].some((type) => receiptsOf(history, command, type).length > 1)) yield `the command ${command.id} is in the log twice`;
  }
}

function* onceInOrder(history) {
  yield* storedOnceInOrder(history);
  yield* cursorsBelongToOneLog(history);
  yield* membersMissNothing(history);
  for (const [subscriber, sessions] of groupBy([...history.sessions, ...history.deletions.flatMap((deletion) => deletion.sessions)], 'subscriber')) {
    const { conversation, grant, after } = sessions[0];
    const seqs = sessions.flatMap((session) => session.seqs);
    const at = seqs.findIndex((seq, place) => seq !== after + place + 1);
    const { owner, digests } = history.logs[conversation];
    if (at >= 0) yield `${subscriber} got event ${seqs[at]} where ${after + at + 1} was due`;
    else if (grant.org === owner && after + seqs.length < digests.length) yield `${subscriber} never got event ${after + seqs.length + 1}`;
  }
}

function* databaseBoundsEdge(history) {
  for (const { statement, denied } of history.writes) if (!denied) yield `the edge's account was allowed to ${statement}`;
}

function* loopNeverBlocks(history) {
  for (const { server, ms } of history.healthChecks) if (ms > HEALTH_CHECK_MS) yield `${server} took ${Math.round(ms)} ms over /healthz`;
}

function* recoversByItself(history) {
  for (const [at, { name, end, recovered, waitingFor }] of history.faults.entries()) {
    if (recovered - end <= RECOVERY_MS) continue;
    yield `after fault ${at + 1} (${name}), ${waitingFor} ${recovered ? `took ${Math.round(recovered - end)} ms` : 'never came'}`;
  }
  yield* history.unexpected;
}

/** A history that lacks one of these would pass some rule only because there was nothing to check. */
function* isComplete(history) {
  const hasSeen = (sessions, name) => sessions.some(({ transport, seqs }) => transport === name && seqs.length > 0);
  const required = {
    'acknowledged event': history.publishes.some(({ head }) => head),
    'acknowledged command': history.commands.some(({ acknowledged }) => acknowledged),
    'refused flawed token': history.attempts.some(({ grant, outcome }) => grant.flaw && outcome !== 'accepted'),
    'refused former owner': history.attempts.some(({ grant, outcome }) => !grant.flaw && outcome === 'not_found'),
    ...Object.fromEntries(TRANSPORTS.map((name) => [`event seen on ${name}`, hasSeen(history.sessions, name)])),
    ...Object.fromEntries(TRANSPORTS.map((name) => [
      `subscriber of a deleted conversation on ${name}`, history.deletions.some(({ sessions }) => hasSeen(sessions, name)),
    ])),
    'conversation that was made again': history.deletions.some(({ creation }) => creation?.acknowledged),
    ...Object.fromEntries(Object.keys(LIBRARIES).map((name) => [
      `whole run of the library for ${name}`, history.libraryRuns.some(({ library, status, isForced }) => library === name && status && !isForced),
    ])),
    ...Object.fromEntries(REQUIRED_RECORDS.map((name) => [name, history[name].length > 0])),
  };
  for (const [what, isThere] of Object.entries(required)) if (!isThere) yield `the history has no ${what}`;
}

export const RULES = {
  'one validator': oneValidator,
  'ownership is never cached': ownershipIsFresh,
  'a grant ends': grantsEnd,
  'acknowledged means committed': acknowledgedIsCommitted,
  'once, in order': onceInOrder,
  'the database bounds the edge': databaseBoundsEdge,
  'the loop never blocks': loopNeverBlocks,
  'secrets are kept': secretsAreKept,
  'one worker resumes': oneWorkerResumes,
  'terms hold': termsHold,
  'reads are exact': readsAreExact,
  'the libraries lose nothing': librariesLoseNothing,
  'latchctl run loses nothing': ({ latchctlRuns }) => differences(latchctlRuns),
  'a move is whole': ({ moves }) => differences(moves),
  'a full disk is refused': fullDiskIsRefused,
  recovery: recoversByItself,
  completeness: isComplete,
};

/** Every breach, as `{rule, breach}`. */
export function check(history) {
  const indexed = index(history);
  return Object.entries(RULES).flatMap(([rule, find]) => [...find(indexed)].map((breach) => ({ rule, breach })));
}
