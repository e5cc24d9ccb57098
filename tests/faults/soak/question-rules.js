// The checker's rules for questions, suspended runs, lists and history.
// That a secret reached its runner unchanged is checked as for any command.
import { isDeepStrictEqual } from 'node:util';

export function* differences(outcomes) {
  for (const { what, got, due } of outcomes) if (!isDeepStrictEqual(got, due)) yield `${what}: ${JSON.stringify(got)}, where ${JSON.stringify(due)} was due`;
}

export function termsHold(history) {
  return differences(history.terms);
}

export function* readsAreExact(history) {
  yield* differences(history.reads);
  for (const { conversation, after, until, digests } of history.ranges) {
    const logged = history.logs[conversation].digests.slice(after, until);
    if (!isDeepStrictEqual(digests, logged)) yield `the events of ${conversation} after ${after} until ${until} are not those of the log`;
  }
}

export function* secretsAreKept(history) {
  for (const [table, rows] of Object.entries(history.secretsFound)) if (rows > 0) yield `${rows} rows of ${table} hold a secret at the end`;
}

export function* oneWorkerResumes(history) {
  for (const { id, n, state, resumptions, formerRunnerGot, isApplied } of history.suspensions) {
    if (resumptions.length !== 1) yield `${resumptions.length} workers resumed the run that waited for ${id}`;
    if (resumptions.some((got) => got.n !== n || !isDeepStrictEqual(got.state, state))) yield `the run that waited for ${id} was resumed with another n or state`;
    if (formerRunnerGot === 'accepted') yield `the former runner could still publish after ${id}`;
    if (!isApplied) yield `the run that waited for ${id} was stranded`;
  }
}
