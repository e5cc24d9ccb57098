// What a soak records. It is plain data, so that the checker can be given a corrupted copy. Times are in ms since 1970.

export function newHistory() {
  return {
    /** `{conversation, sent, digests, head}`, in each conversation's order. `head` comes with the acknowledgement. */
    publishes: [],
    /** `{conversation, id, acknowledged, unauthorized}` */
    commands: [],
    /** `{conversation, id, value}`, each time that a runner got a command. */
    deliveries: [],
    /** `{conversation, grant, route, start, end, outcome}`: a try to get in, and `accepted` or the refusal's error. */
    attempts: [],
    /** `{conversation, subscriber, transport, grant, after, seqs, digests, end}`: one stream. A subscriber's are in order. */
    sessions: [],
    /** `{conversation, from, to, sent, acknowledged, head}`. `head` is the last event before it, as the database saw it. */
    transfers: [],
    /**
     * `{conversation, from, to, sent, acknowledged, creation, publishes, sessions, remains}`: the conversation of `from` is
     * deleted, and made again for `to` by `creation`, which is `{sent, acknowledged, error}`. The deleted one's publishes and
     * sessions are recorded only here. `remains` counts its events that are left at the end, and is undefined if the
     * database has no record of the deletion.
     */
    deletions: [],
    /**
     * `{conversation, digests, subscribers}`: a conversation that was made again for the same organization, and its new log.
     * Each subscriber is `{transport, resets, digests}`: how often it was told that the log had changed, and what it has now.
     */
    remakings: [],
    /**
     * `{conversation, subscribers, firstLater, refusals, head, published}`: in a private conversation, the member `removed`
     * is removed and `demoted` is left to watch. `firstLater` is the first event that was sent after that was acknowledged,
     * and `refusals` has the error that each user's command then got. Each subscriber is `{user, transport, seqs, isRefused}`.
     */
    memberChanges: [],
    /** `{jti, sent, acknowledged}` */
    revocations: [],
    /**
     * `{id, n, state, resumptions, formerRunnerGot, isApplied}`: a run was suspended with this `n` and `state`, to wait for the
     * command `id`. `resumptions` has `{worker, n, state}` for each worker that was given the run.
     */
    suspensions: [],
    /** `{what, got, due}`: the outcome of a command or a withdrawal, on a question or a run whose terms leave only one. */
    terms: [],
    /** `{what, got, due}`: what a list or a page of runs had, at a time when nothing was changing it. */
    reads: [],
    /** `{conversation, after, until, digests}`: what polls gave for a range of events. */
    ranges: [],
    /**
     * `{library, conversation, id, answers, events, status, isInterrupted, isForced}`: a run of a library, as its user saw it.
     * `answers` has the value that was sent for each question, and `events` the texts of the tokens and questions. It is interrupted
     * if its process may have been killed, and forced if its user then gave up waiting for its end.
     */
    libraryRuns: [],
    /** `{question, value}`, each time that a library handed an answer to the agent's code. */
    handovers: [],
    /** `{library, error}`: what a library threw or reported. */
    libraryErrors: [],
    /** `{what, got, due}`: the text and the status of a run of `latchctl run`. */
    latchctlRuns: [],
    /** `{what, got, due}`: what was seen of a conversation at one step of its export, erasure and import. */
    moves: [],
    /** Read from the database at the end. By table: how many rows hold the answer to a secret question. */
    secretsFound: {},
    /** `{statement, denied}`: a write tried with the edge's account. */
    writes: [],
    /**
     * `{conversation, requests, isCauseLogged, hasAborted}`: a time in which MariaDB's disk was full. Each request from that time is
     * `{what, isRead, status, error, retryAfter, ms, isDatabaseUp}`.
     */
    fullDisks: [],
    /** `{server, ms}`: how long /healthz took. */
    healthChecks: [],
    /** `{name, start, end, recovered, waitingFor}` */
    faults: [],
    /** Replies and errors that are wrong whatever the fault, as text. */
    unexpected: [],
    /** Read from the database at the end. By conversation: `{owner, digests, receipts}`, where `digests[0]` is of event 1. */
    logs: {},
  };
}

export function now() {
  return performance.timeOrigin + performance.now();
}

/** 52 bits that stand for an event's content, because millions of events are kept. */
export function digestOf({ type, run_id: run, input_id: input, data }) {
  const text = JSON.stringify([type, run, input, data]);
  let low = 0x811c9dc5;
  let high = 0;
  for (let index = 0; index < text.length; index++) {
    low = Math.imul(low ^ text.charCodeAt(index), 0x01000193);
    high = Math.imul(high ^ (low >>> 13), 0x9e3779b1);
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}
