// A signal that another thread receives leaves the main thread asleep, as does one that comes just before that thread blocks.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Program, sharedStack } from '../support/index.js';
import { PYTHON, PYTHON_ENV } from './python.js';

const stack = await sharedStack();

const START = `
import asyncio, signal, sys, threading
from latch_client import AsyncRunner, Runner

def signal_this_thread():
    sys.stdin.readline()
    signal.raise_signal(signal.SIGTERM)

threading.Thread(target=signal_this_thread, daemon=True).start()
`;
const blocking = (wait) => `
with Runner(grace=0) as runner, runner.run(sys.argv[1]) as run:
    ${wait}`;

const WAITS = {
  'for an answer': blocking('run.ask("Well?")'),
  'in run.sleep': blocking('run.question("Well?"); run.sleep(3600)'),
  'in an idle event loop': `
async def main():
    async with AsyncRunner(grace=0) as runner, runner.run(sys.argv[1]) as run:
        await run.ask("Well?")
asyncio.run(main())`,
};

for (const [where, script] of Object.entries(WAITS)) {
  test(`SIGTERM closes a Python runner whose main thread it does not wake, while that waits ${where}`, async () => {
    const c = await stack.conversation();
    const subscriber = await c.watch();
    const { LATCH_API_URL, LATCH_RUNNER_KEY_FILE } = stack.env;
    const program = new Program(PYTHON, ['-c', START + script, c.id], { env: { ...PYTHON_ENV, LATCH_API_URL, LATCH_RUNNER_KEY_FILE } });
    await subscriber.through(2);
    program.child.stdin.write('now\n');
    await program.ended();
    const end = (await subscriber.through(3)).at(-1);
    assert.deepEqual([end.type, end.data.status], ['run_finished', 'failed']);
  });
}
