// An operator who exports an organization, erases it and imports it again, over and over.
import { sleep, times } from '../../support/wait.js';
import { digestOf } from './history.js';

const PAUSE_MS = 1000;
const TOKENS = 300;
const OUT_OF_REACH = 5;

class Move {
  constructor(load, id) {
    Object.assign(this, { load, id, org: `${id}-org`, path: `/v1/conversations/${id}` });
  }

  async perform() {
    await this.#fill();
    const before = await this.#view();
    const input = await this.#repeat(['export', '--org', this.org]);
    await this.#repeat(['erase', '--org', this.org, '--yes']);
    this.#note('after its erasure', await this.#view(), 'not_found');
    await this.#repeat(['import', '--skip-existing'], input, async () => {
      const view = await this.#view();
      if (view !== 'not_found') this.#note('after an import that failed', view, before);
    });
    this.#note('after its import', await this.#view(), before);
    const { commands } = await this.load.callUntilAnswered('runner', 'POST', '/v1/commands/claim', { runner: this.id, lease: 0.001, wait: 1 });
    this.#note('gave its runner', commands.map(({ value }) => value), [this.id]);
  }

  /** A private conversation with a finished run, and an open one that has a waiting question and an unclaimed answer. */
  async #fill() {
    const event = (run, n, type, fields) => ({ type, run_id: run, n, data: { n }, ...fields });
    this.token = await this.load.mintForWholeSoak({ org_id: this.org, sub: 'ann' });
    await this.load.callUntilAnswered('platform', 'PUT', this.path, { org_id: this.org, title: this.id, org_access: 'none', members: { ann: 'steer' } });
    for (const events of [
      [event('r1', 1, 'run_started'), ...times(TOKENS, (at) => event('r1', at + 2, 'token')), event('r1', TOKENS + 2, 'run_finished', { data: { status: 'completed' } })],
      [event('r2', 1, 'run_started', { runner: this.id }), ...[2, 3].map((n) => event('r2', n, 'input_request', { input_id: `q${n}` }))],
    ]) await this.load.callUntilAnswered('runner', 'POST', `${this.path}/events`, events);
    await this.load.askEdge(`${this.path}/commands`, this.token, { id: 'answer', type: 'input_response', input_id: 'q2', value: this.id });
  }

  /** What its member sees, or the error that they get. */
  async #view() {
    const { error, head, title, runs, inputs } = await this.load.askEdge(this.path, this.token);
    if (error) return error;
    const { events } = await this.load.askEdge(`${this.path}/poll?wait=0&after=0`, this.token);
    return { head, title, runs, inputs, events: events.length, digest: digestOf({ data: events }) };
  }

  #note(when, got, due) {
    this.load.history.moves.push({ what: `${this.id} ${when}`, got, due });
  }

  /** Runs latchctl until the database is in reach, and gives its output. */
  async #repeat(args, input, afterFailure) {
    for (; !this.load.isOver; await sleep(200)) {
      const { code, stdout, stderr } = await this.load.latchctl('admin', args, input);
      if (code === 0) return stdout;
      if (code !== OUT_OF_REACH) throw new Error(`the ${args[0]} of ${this.id} ended with ${code}: ${stderr}`);
      await afterFailure?.();
    }
    throw new Error(`the ${args[0]} of ${this.id} never succeeded`);
  }
}

export async function keepMoving(load) {
  for (let count = 1; count === 1 || load.isBusy; count++, await sleep(PAUSE_MS)) await new Move(load, `moved${count}`).perform();
}
