// A run that asks for a secret and is suspended, again and again. Each time, two workers race to take it up.
import { keepSecret } from '../../support/log.js';
import { unique } from '../../support/tokens.js';
import { sleep } from '../../support/wait.js';
import { RecordedConversation } from './recorded-conversation.js';

const PAUSE_MS = 300;
const POOL = 'approvers';

export class Approvals extends RecordedConversation {
  /** What every secret begins with. A server whose log has it fails when it is stopped. */
  marker = keepSecret(unique('secret'));
  #owner = 'worker0';

  constructor(load) {
    super(load, 'approvals', 'approvals-org', load.history);
    this.random = load.random.fork(this.id);
  }

  async keepApproving() {
    await this.load.callUntilAnswered('platform', 'PUT', `/v1/conversations/${this.id}`, { org_id: this.org });
    await this.publish([this.startRun('r1', { runner: this.#owner })]);
    for (let count = 1; this.load.isBusy; count++) {
      await this.#approve(`q${count}`);
      await sleep(PAUSE_MS);
    }
  }

  #call(path, body, expectedError) {
    return this.load.callUntilAnswered('runner', 'POST', path, body, (reply) => expectedError && reply.json?.error === expectedError);
  }

  async #approve(inputId) {
    const run = `/v1/conversations/${this.id}/runs/r1`;
    const former = this.#owner;
    const question = this.event('input_request', { input_id: inputId, runner: former, secret: true, for: [`${this.id}-user`] });
    const record = { id: `${this.id}:${inputId}`, n: question.n, state: { waitsFor: inputId }, resumptions: [] };
    await this.publish([question]);
    await this.#call(`${run}/suspend`, { runner: POOL, state: record.state, from: former });
    this.history.suspensions.push(record);
    await this.#answer({ id: record.id, type: 'input_response', input_id: inputId, value: `${this.marker}-${inputId}` });

    // As if a worker had died between its claim and the resumption.
    if (this.random.oneIn(4)) await this.#claim(POOL);
    await this.#claim(POOL);
    await Promise.all(['a', 'b'].map(async (letter) => {
      const worker = `worker-${inputId}${letter}`;
      const reply = await this.#call(`${run}/resume`, { runner: worker }, 'not_suspended');
      if (reply && !reply.error) record.resumptions.push({ worker, ...reply });
    }));
    if (record.resumptions.length === 0) throw new Error(`nobody could resume ${record.id}`);
    this.#owner = record.resumptions[0].worker;

    const late = { type: 'token', run_id: 'r1', n: question.n + 1, runner: former };
    record.formerRunnerGot = (await this.#call(`/v1/conversations/${this.id}/events`, late, 'wrong_runner'))?.error ?? 'accepted';
    const command = await this.#claim(this.#owner);
    await this.publish([this.event('token', { runner: this.#owner })]);
    record.isApplied = Boolean(await this.#call(`/v1/commands/${command?.command_id}/ack`, { runner: this.#owner }));
  }

  async #answer(command) {
    const record = { conversation: this.id, id: command.id, value: command.value };
    this.history.commands.push(record);
    while (!record.acknowledged && !this.load.isOver) {
      record.acknowledged = await this.attempt(await this.grant(), '/commands', command) === 'accepted';
      await sleep(50);
    }
  }

  /** Waits for a command, and records its delivery. */
  async #claim(runner) {
    while (!this.load.isOver) {
      const [command] = (await this.#call('/v1/commands/claim', { runner, lease: 0.2, wait: 1 }))?.commands ?? [];
      if (!command) continue;
      this.history.deliveries.push({ conversation: command.conversation_id, id: `${this.id}:${command.input_id}`, value: command.value });
      return command;
    }
    return undefined;
  }

  /** By table: how many rows still have a secret. */
  async findSecrets(database) {
    const count = (table, column) => database.value(`SELECT COUNT(*) FROM ${table} WHERE LOCATE(?, ${column})`, this.marker);
    return {
      events: await count('events', 'COALESCE(data, large_data)'),
      outbox: await count('outbox', 'value'),
      secrets: await count('secrets', 'value'),
    };
  }
}
