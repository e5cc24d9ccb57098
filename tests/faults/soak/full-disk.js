// The fault in which MariaDB's file system has no space left.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { request } from '../../support/http.js';
import { TRANSPORTS, tryWatch } from '../../support/subscriber.js';
import { sleep, times, waitFor } from '../../support/wait.js';
import { digestOf, now } from './history.js';
import { RecordedConversation } from './recorded-conversation.js';

// MariaDB's files have room to spare, so a full disk may show only when that is used up. Large publishes do that quickly.
const LARGE = 200_000;
const PUBLISHES_MAX = 2000;

const noise = (size) => randomBytes(size / 2).toString('hex');

/** A conversation whose runner writes until the full disk refuses it, and whose user reads and answers meanwhile. */
class FillingConversation extends RecordedConversation {
  #refusedEvents;

  constructor(load, id, database) {
    super(load, id, `${id}-org`, load.history);
    this.database = database;
    this.record = { conversation: id, requests: [] };
    this.answer = { id: `${id}:q`, type: 'input_response', input_id: 'q', value: noise(LARGE) };
  }

  async start() {
    await this.load.callUntilAnswered('platform', 'PUT', `/v1/conversations/${this.id}`, { org_id: this.org });
    this.history.fullDisks.push(this.record);
    await this.publish([this.startRun('r1', { runner: 'runner0' }), this.event('input_request', { input_id: 'q' })]);
    this.user = await this.grant();
  }

  get #head() {
    return this.published.at(-1).head;
  }

  /** Makes one request, and records how it ended. */
  async #try(what, isRead, send) {
    const start = now();
    const reply = await send().catch((error) => ({ json: { error: error.message } }));
    const ms = now() - start;
    const isDatabaseUp = reply.status < 300 || await this.database.isReady().catch(() => false);
    this.record.requests.push({ what, isRead, status: reply.status, error: reply.json?.error, retryAfter: reply.headers?.['retry-after'], ms, isDatabaseUp });
    return reply;
  }

  async publishUntilRefused(batchSize) {
    for (let count = 0; count < PUBLISHES_MAX && !this.#refusedEvents; count++) {
      const events = times(batchSize, () => this.event('tool_result', {}, { text: noise(LARGE / batchSize) }));
      const publish = { conversation: this.id, sent: now(), digests: events.map(digestOf) };
      const reply = await this.#try('a publish', false, () => this.stack.api.runner('POST', `/v1/conversations/${this.id}/events`, events));
      if (reply.status === 200) {
        publish.head = reply.json.head;
        this.history.publishes.push(publish);
        this.published.push(publish);
      } else {
        this.#refusedEvents = events;
      }
    }
  }

  tryAnswer() {
    return this.#try('an answer', false, () => request(`${this.url}/commands`, { token: this.user.token, body: this.answer }));
  }

  /** The state, and on each transport the last event that was acknowledged. */
  tryReads() {
    const { token } = this.user;
    const replay = async (transport) => {
      const stream = await tryWatch(this.url, { transport, token, after: this.#head - 1 });
      if (stream.refusal) return stream.refusal;
      await waitFor(() => stream.end || stream.seqs.includes(this.#head), 'the event').finally(() => stream.close());
      return stream.seqs.includes(this.#head) ? { status: 200 } : { json: { error: 'the stream ended' } };
    };
    return Promise.all([
      this.#try('the state', true, () => request(this.url, { token })),
      ...TRANSPORTS.map((transport) => this.#try(`a replay on ${transport}`, true, () => replay(transport))),
    ]);
  }

  /** Sends the refused events and the answer again, and resolves when the runner has applied that. */
  async repeat() {
    let after = this.#head;
    if (this.#refusedEvents) await this.publish(this.#refusedEvents);
    const command = { conversation: this.id, id: this.answer.id, value: this.answer.value };
    this.history.commands.push(command);
    for (; !this.load.isOver; await sleep(50)) {
      command.acknowledged ||= await this.attempt(this.user, '/commands', this.answer) === 'accepted';
      const { json } = await request(`${this.url}/poll?after=${after}&wait=0`, { token: this.user.token });
      if (command.acknowledged && json.events?.some(({ type }) => type === 'command_applied')) return;
      if (command.acknowledged) after = json.cursor ?? after;
    }
  }
}

// InnoDB aborts if for 5 s it finds no room to roll a statement back. After a table could not grow, it can also fail an assertion.
const KNOWN_ABORTS = /\[FATAL\] InnoDB: .*(disk|file) space|failed with error 28\n[^]*Failing assertion: rec_offs_nth_extern/;

/** As a service manager would. Any other end of MariaDB fails the soak. */
async function restartIfAborted(database) {
  const freed = now();
  const sql = "SELECT id FROM information_schema.processlist WHERE command = 'Query' AND id <> CONNECTION_ID() AND time_ms > ?";
  const haveEnded = () => database.query(sql, now() - freed).then((older) => older.length === 0, () => false);
  await waitFor(() => database.program.exit ?? haveEnded(), 'the statements from the time of the full disk to end');
  if (!database.program.exit) return false;
  await database.program.ended();
  assert.match(database.program.log.text, KNOWN_ABORTS, database.program.log.tail());
  await database.start();
  return true;
}

/** `database` is a `MariaDbOnSmallDisk`, and `servers` are those that use it. */
export function fullDiskFault(database, servers) {
  const countLoggedCauses = () => servers.flatMap(({ log }) => log.lines({ event: 'database_error' })).filter(({ cause }) => /is full|No space left/.test(cause)).length;
  let isRepeated;

  async function inject(random, load) {
    const conversation = new FillingConversation(load, `full${load.history.faults.length}`, database);
    await conversation.start();
    const before = countLoggedCauses();
    await database.disk.fill();
    // One large event needs a temporary file, and many small ones need room in the table.
    await conversation.publishUntilRefused(random.oneIn(2) ? 1 : 100);
    await conversation.tryReads();
    await conversation.tryAnswer();
    await sleep(random.between(0, 3000));
    await conversation.tryReads();
    await database.disk.free();
    Object.assign(conversation.record, { isCauseLogged: countLoggedCauses() > before, hasAborted: await restartIfAborted(database) });
    isRepeated = false;
    load.spawn(() => conversation.repeat()).then(() => { isRepeated = true; });
  }

  return { name: "fill MariaDB's disk", inject, unfinished: () => (isRepeated ? undefined : 'what the full disk had refused') };
}
