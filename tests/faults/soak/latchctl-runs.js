// Two users of `latchctl run`: one steers a coding agent, and one starts command after command in a terminal.
import { fileURLToPath } from 'node:url';
import { defer } from '../../support/cleanup.js';
import { built, Program } from '../../support/program.js';
import { sleep, times } from '../../support/wait.js';

const AGENT = fileURLToPath(new URL('acp-agent.js', import.meta.url));
const PAUSE_MS = 500;
const LINES = 10;
const NOT_OPENED = 125;

class Watched {
  #after = 0;
  #unread = [];

  constructor(load, id) {
    Object.assign(this, { load, id, path: `/v1/conversations/${id}` });
  }

  async create() {
    this.token = await this.load.mintForWholeSoak({ org_id: `${this.id}-org` });
    await this.load.callUntilAnswered('platform', 'PUT', this.path, { org_id: `${this.id}-org` });
  }

  /** Gives the run's unread events, up to the first that `isLast`. */
  async read(runId, isLast) {
    const events = [];
    while (!events.length || !isLast(events.at(-1))) {
      if (this.#unread.length === 0) await this.#poll();
      const event = this.#unread.shift();
      if (event?.run_id === runId) events.push(event);
    }
    return events;
  }

  async #poll() {
    const page = await this.load.askEdge(`${this.path}/poll?wait=1&after=${this.#after}`, this.token);
    if (!page?.events) throw new Error(`${this.id} got no event after ${this.#after}: ${page?.error ?? 'the soak is over'}`);
    this.#unread = page.events;
    this.#after = page.cursor;
  }

  async send(command) {
    const { error } = await this.load.askEdge(`${this.path}/commands`, this.token, command) ?? {};
    if (error) throw new Error(`the command ${command.id} of ${this.id}: ${error}`);
  }

  /** Records what a run that has ended said, and how it ended. */
  note(what, events, due) {
    const text = events.filter(({ type }) => type === 'token').map(({ data }) => data.text).join('');
    this.load.history.latchctlRuns.push({ what, got: { text, status: events.at(-1).data.status }, due });
  }
}

const isQuestion = ({ type }) => type === 'input_request';
const isEnd = ({ type }) => type === 'run_finished';

export class CodingSession extends Watched {
  constructor(load) {
    super(load, 'coding');
  }

  async start() {
    await this.create();
    this.program = new Program(built('latchctl'), ['run', this.id, '--run-id', 's', '--acp', '--', process.execPath, AGENT], { env: { LATCH_DB: this.load.urlOf('runner') } });
    defer(() => this.program.kill());
    await this.program.until(async () => (await this.load.askEdge(this.path, this.token)).inputs.length > 0, 'the session opened');
  }

  async keepPrompting() {
    for (let turn = 1; this.load.isBusy; turn++, await sleep(PAUSE_MS)) await this.#takeTurn(`s.${turn}`, turn % 2 ? 'yes' : 'no');
    await this.send({ id: 'end', type: 'cancel', run_id: 's' });
    this.note('the coding session', await this.read('s', isEnd), { text: '', status: 'cancelled' });
  }

  async #takeTurn(runId, choice) {
    const words = times(LINES, (at) => `${runId}.${at}`);
    await this.send({ id: `${runId}.prompt`, type: 'input_response', input_id: 's.prompt', value: words.join(' ') });
    const events = await this.read(runId, isQuestion);
    await this.send({ id: `${runId}.choice`, type: 'input_response', input_id: events.at(-1).input_id, value: choice });
    events.push(...await this.read(runId, ({ type }) => type === 'token'));
    if (choice === 'no') await this.send({ id: `${runId}.cancel`, type: 'cancel', run_id: runId });
    events.push(...await this.read(runId, isEnd));
    this.note(`the coding agent's turn ${runId}`, events, { text: `${words.join(',')},got ${choice}`, status: choice === 'yes' ? 'completed' : 'cancelled' });
  }
}

export class TerminalCommands extends Watched {
  constructor(load) {
    super(load, 'terminal');
  }

  async keepRunning() {
    await this.create();
    const script = `for line in $(seq ${LINES}); do echo "$LATCH_RUN_ID.$line"; sleep 0.1; done`;
    for (let count = 1; this.load.isBusy; count++, await sleep(PAUSE_MS)) {
      const runId = `t${count}`;
      const { code, stderr } = await this.load.latchctl('runner', ['run', this.id, '--run-id', runId, '--json', '--pty', '--', 'sh', '-c', script]);
      if (code === NOT_OPENED && stderr.includes('"error":"unavailable"')) continue;
      if (code !== 0) throw new Error(`latchctl ended ${runId} with ${code}: ${stderr}`);
      const text = times(LINES, (at) => `${runId}.${at + 1}\r\n`).join('');
      this.note(`the terminal's run ${runId}`, await this.read(runId, isEnd), { text, status: 'completed' });
    }
  }
}
