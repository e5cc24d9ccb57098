// Run after run with a form for one user, messages, a withdrawal that races an answer, and a forced cancel. Between these steps it
// reads the lists, and after each run its history. Every outcome is recorded beside the one that is due.
import { sleep } from '../../support/wait.js';
import { digestOf } from './history.js';
import { RecordedConversation } from './recorded-conversation.js';

const PAUSE_MS = 500;
const RUNNER = 'questioner';
const MESSAGES = ['one', 'two', 'three'];
const FORM = { type: 'object', properties: { amount: { type: 'integer', maximum: 500 } }, required: ['amount'] };

export class Questioning extends RecordedConversation {
  #tokens = {};
  /** Of the present run: the values of the commands that its runner must get, and has got. */
  #due;
  #claimed;
  #commandIds = new Set();

  constructor(load) {
    super(load, 'questions', 'questions-org', load.history);
    Object.assign(this, { random: load.random.fork(this.id), path: `/v1/conversations/${this.id}` });
  }

  async keepAsking() {
    const { load } = this;
    await load.callUntilAnswered('platform', 'PUT', this.path, { org_id: this.org, org_access: 'none', members: { ann: 'steer', bob: 'steer' } });
    for (const sub of ['ann', 'bob', 'outsider']) this.#tokens[sub] = await load.mintForWholeSoak({ sub, org_id: this.org });
    for (let count = 1; load.isBusy; count++) {
      [this.#due, this.#claimed] = [[], []];
      await this.publish([this.startRun(`r${count}`, { runner: RUNNER })]);
      const firstSeq = this.published.at(-1).head;
      await this.#fillForm();
      await this.#sendMessages();
      await this.#withdraw();
      await this.#force();
      await this.#readHistory(firstSeq);
      await sleep(PAUSE_MS);
    }
  }

  #term(what, got, due) {
    this.history.terms.push({ what: `${what} in ${this.runId}`, got, due });
  }

  #read(what, got, due) {
    this.history.reads.push({ what: `${what} in ${this.runId}`, got, due });
  }

  #ask(question, fields) {
    return this.publish([this.event('input_request', { input_id: `${this.runId}.${question}`, ...fields })]);
  }

  /** Gives `accepted`, or the error. */
  async #command(user, name, command) {
    const reply = await this.load.askEdge(`${this.path}/commands`, this.#tokens[user], { id: `${this.runId}.${name}`, ...command });
    return reply?.error ?? 'accepted';
  }

  #answer(user, question, name, value) {
    return this.#command(user, name, { type: 'input_response', input_id: `${this.runId}.${question}`, value });
  }

  async #fillForm() {
    await this.#ask('form', { for: ['ann'], schema: FORM });
    await this.#readLists('while the form is open', [`${this.runId}.form`]);
    this.#term('an answer from another than the addressee', await this.#answer('bob', 'form', 'foreign', { amount: 1 }), 'not_addressee');
    this.#term('an answer that does not fit the form', await this.#answer('ann', 'form', 'unfit', { amount: 501 }), 'bad_answer');
    this.#term('the addressee\'s answer', await this.#answer('ann', 'form', 'fit', { amount: 500 }), 'accepted');
    this.#due.push({ amount: 500 });
    await this.#readLists('once the form is answered', []);
  }

  async #readLists(when, open) {
    const listed = async (user, query) => (await this.load.askEdge(`/v1/conversations${query}`, this.#tokens[user]))?.conversations?.map((item) => item.open_inputs);
    const ofPlatform = (name) => this.load.callUntilAnswered('platform', 'GET', `/v1/${name}?org_id=${this.org}`).then((page) => page?.[name]);
    const [ann, bobWaiting, bob, outsider, inputs, conversations] = await Promise.all([
      listed('ann', '?waiting=1'), listed('bob', '?waiting=1'), listed('bob', ''), listed('outsider', ''), ofPlatform('inputs'), ofPlatform('conversations'),
    ]);
    this.#read(`the users' lists ${when}`, { ann, bobWaiting, bob, outsider }, { ann: open.map(() => 1), bobWaiting: [], bob: [open.length], outsider: [] });
    this.#read(`the platform's lists ${when}`, [inputs?.map((item) => item.input_id), conversations?.map((item) => item.open_inputs)], [open, [open.length]]);
  }

  async #sendMessages() {
    await this.#ask('messages', { repeat: true });
    for (const message of MESSAGES) this.#term('a message', await this.#answer(this.random.pick(['ann', 'bob']), 'messages', message, message), 'accepted');
    this.#due.push(...MESSAGES);
  }

  async #withdraw() {
    await this.#ask('race');
    const path = `${this.path}/inputs/${this.runId}.race/withdraw`;
    const soon = (act) => sleep(this.random.between(0, 10)).then(act);
    const [answer, withdrawal] = await Promise.all([
      soon(() => this.#answer('bob', 'race', 'late', 'late')),
      soon(() => this.load.callUntilAnswered('runner', 'POST', path, { runner: RUNNER }, ({ status }) => status === 409)),
    ]);
    this.#term('an answer that races a withdrawal', [answer, withdrawal?.error ?? 'withdrawn'],
      answer === 'accepted' ? ['accepted', 'already_answered'] : ['input_closed', 'withdrawn']);
    if (answer === 'accepted') this.#due.push('late');
    await this.#claimWhatIsDue();
  }

  async #force() {
    const cancel = { type: 'cancel', run_id: this.runId };
    const force = () => this.#command('ann', 'force', { ...cancel, force: true });
    this.#term('force with no cancel before it', await force(), 'too_early');
    this.#term('a cancel', await this.#command('ann', 'cancel', cancel), 'accepted');
    let outcome;
    while ((outcome = await force()) === 'too_early') await sleep(100);
    this.#term('a forced cancel', outcome, 'accepted');
    const late = await this.load.callUntilAnswered('runner', 'POST', `${this.path}/events`, this.event('token'), ({ status }) => status === 409);
    this.#term('an event after a forced cancel', late?.error ?? 'accepted', 'run_finished');
    this.#due.push(null, null);
    await this.#claimWhatIsDue();
    this.#term('what the runner got', this.#claimed, this.#due);
  }

  async #claimWhatIsDue() {
    const call = (path, body) => this.load.callUntilAnswered('runner', 'POST', `/v1/commands/${path}`, body);
    while (this.#claimed.length < this.#due.length && !this.load.isOver) {
      for (const { command_id: id, value } of (await call('claim', { runner: RUNNER, lease: 1, wait: 1 }))?.commands ?? []) {
        if (!this.#commandIds.has(id)) this.#claimed.push(value);
        this.#commandIds.add(id);
        await call(`${id}/ack`);
      }
    }
  }

  /** As a page that opens the conversation at its end. The cancels' receipts follow the run's end, so `until` has something to hold back. */
  async #readHistory(firstSeq) {
    const get = (route) => this.load.askEdge(this.path + route, this.#tokens.bob);
    const [run] = (await get('/runs?limit=1'))?.runs ?? [];
    this.#read('the newest run', [run?.run_id, run?.status, run?.first_seq], [this.runId, 'lost', firstSeq]);
    const events = [];
    for (let after = firstSeq - 1; after < run?.last_seq;) {
      const page = await get(`/poll?after=${after}&until=${run.last_seq}`);
      events.push(...page?.events ?? []);
      after = page?.cursor;
    }
    const count = (wanted) => events.filter(({ type }) => type === wanted).length;
    this.#read('the end of the run\'s range', events.at(-1)?.type, 'run_finished');
    this.#term('the receipts of answers and cancels', [count('input_resolved'), count('cancel_requested')], [MESSAGES.length + 2, 2]);
    this.history.ranges.push({ conversation: this.id, after: firstSeq - 1, until: run?.last_seq, digests: events.map(digestOf) });
  }
}
