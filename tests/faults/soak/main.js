// make soak. The exit status is 0 if the soak reached its size and the checker found nothing.
//
//     node tests/faults/soak/main.js [--seed TEXT] [--faults N] [--events N] [--seconds N] [--only TEXT] [--history FILE] [--verbose]
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { cleanUp } from '../../support/cleanup.js';
import { check } from './checker.js';
import { startSingleTestbed } from './testbed.js';
import { soak } from './soak.js';
import { countEvents, summarize } from './summary.js';

function readPlan() {
  const text = { type: 'string' };
  const { values } = parseArgs({ options: { seed: text, faults: text, events: text, seconds: text, history: text, only: text, verbose: { type: 'boolean' } } });
  const plan = { seed: randomBytes(4).toString('hex'), faults: 200, events: 1_000_000, conversations: 12, batch: 50, ...values };
  for (const name of ['faults', 'events', 'seconds'].filter((key) => key in plan)) {
    if (!/^[1-9]\d*$/.test(plan[name])) throw new Error(`--${name} must be a whole number above 0`);
    plan[name] = Number(plan[name]);
  }
  return { seconds: Math.max(900, 5 * plan.faults), ...plan };
}

async function main() {
  const plan = readPlan();
  let count = 0;
  const onFault = ({ name, end, recovered, waitingFor }) => {
    if (++count % 25 === 0 || plan.verbose) console.log(`fault ${count}: ${name}; ${waitingFor} came last, after ${Math.round(recovered - end)} ms`);
  };
  console.log(`Soak with the seed ${plan.seed}`);
  const testbed = await startSingleTestbed({ longFaults: true });
  const faults = testbed.faults.filter(({ name }) => name.includes(plan.only ?? ''));
  if (faults.length === 0) throw new Error(`--only must be part of one of these: ${[...new Set(testbed.faults.map(({ name }) => name))].join('; ')}`);
  const history = await soak({ ...testbed, faults }, { ...plan, onFault });
  if (plan.history) writeFileSync(plan.history, JSON.stringify(history));
  const breaches = check(history);
  console.log(`\n${summarize(history, breaches)}`);
  if (breaches.length > 0) throw new Error(`the checker found ${breaches.length} breaches with the seed ${plan.seed}`);
  if (history.faults.length < plan.faults || countEvents(history) < plan.events) {
    throw new Error(`${plan.seconds} s were too few for ${plan.faults} faults and ${plan.events} events`);
  }
}

let status = 0;
for (const step of [main, cleanUp]) {
  await step().catch((error) => {
    console.error(`soak: ${error.message}`);
    status = 1;
  });
}
process.exit(status);
