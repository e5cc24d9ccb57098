import { RULES } from './checker.js';

const BREACHES_SHOWN = 5;

const sum = (items, count) => items.reduce((total, item) => total + count(item), 0);
const seconds = (ms) => `${(ms / 1000).toFixed(2)} s`;
const figure = (number) => number.toLocaleString('en-US');

export function countEvents(history) {
  return sum(history.publishes, ({ head, digests }) => (head ? digests.length : 0));
}

function recoveryRow(name, faults) {
  const times = faults.map(({ end, recovered = Infinity }) => recovered - end).sort((a, b) => a - b);
  const cells = [String(times.length), seconds(times[Math.floor(times.length / 2)]), seconds(times.at(-1))];
  return name.padEnd(40) + cells.map((cell) => cell.padStart(10)).join('');
}

function fullDiskLines({ fullDisks }) {
  const times = fullDisks.flatMap(({ requests }) => requests).filter(({ isRead, status }) => !isRead && status === 503).map(({ ms }) => ms).sort((a, b) => a - b);
  if (times.length === 0) return [];
  const aborts = fullDisks.filter(({ hasAborted }) => hasAborted).length;
  return [`${fullDisks.length} full disks, on ${aborts} of which MariaDB aborted; their refusals took ${seconds(times[Math.floor(times.length / 2)])} in the median, and ${seconds(times.at(-1))} at most`];
}

/** A few lines on what a soak did, and on `breaches`, which are the checker's. */
export function summarize(history, breaches) {
  const { faults, commands, sessions, attempts, transfers, deletions, revocations, deliveries, libraryRuns, latchctlRuns, moves, healthChecks } = history;
  const verdicts = Object.keys(RULES).flatMap((name) => {
    const own = breaches.filter(({ rule }) => rule === name);
    const verdict = own.length === 0 ? `ok      ${name}` : `BROKEN  ${name}, ${own.length} times`;
    return [verdict, ...own.slice(0, BREACHES_SHOWN).map(({ breach }) => `          ${breach}`)];
  });
  return [
    `${faults.length} faults in ${Math.round((faults.at(-1).end - faults[0].start) / 1000)} s`,
    `${figure(countEvents(history))} events acknowledged; ${figure(sum(sessions, ({ seqs }) => seqs.length))} seen, on ${figure(sessions.length)} streams`,
    `${figure(commands.filter(({ acknowledged }) => acknowledged).length)} commands acknowledged; ${figure(deliveries.length)} deliveries to runners; ${history.suspensions.length} suspensions for a secret`,
    `${transfers.length} transfers, ${deletions.length} deletions, ${history.remakings.length} remakings, ${revocations.length} revocations, ${figure(attempts.filter(({ outcome }) => outcome !== 'accepted').length)} refusals`,
    `${figure(history.ranges.length)} runs with a form, messages, a withdrawal and a forced cancel; ${figure(libraryRuns.length)} runs of the libraries, ${libraryRuns.filter(({ isInterrupted }) => isInterrupted).length} of them hit by a kill`,
    `${figure(latchctlRuns.length)} runs of latchctl; ${figure(moves.filter(({ what }) => what.endsWith('its import')).length)} exports, erasures and imports`,
    ...fullDiskLines(history),
    `slowest /healthz ${seconds(healthChecks.reduce((most, { ms }) => Math.max(most, ms), 0))}`,
    '',
    `${'Recovery from'.padEnd(40)}     count    median   slowest`,
    ...[...new Set(faults.map(({ name }) => name))].sort().map((name) => recoveryRow(name, faults.filter((fault) => fault.name === name))),
    recoveryRow('all', faults),
    '',
    ...verdicts,
  ].join('\n');
}
