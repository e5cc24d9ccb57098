// Everybody who uses Latch during a soak. They retry as the docs tell them to, and record what they are told.
import { fileURLToPath } from 'node:url';
import { withHosts } from '../../support/deployment.js';
import { request } from '../../support/http.js';
import { built, Program, run } from '../../support/program.js';
import { nowSeconds } from '../../support/tokens.js';
import { sleep, times, waitFor } from '../../support/wait.js';
import { digestOf, newHistory, now } from './history.js';
import { Approvals } from './approvals.js';
import { BusyConversation } from './busy-conversation.js';
import { CodingSession, TerminalCommands } from './latchctl-runs.js';
import { LIBRARIES, LibraryAgent } from './library-agents.js';
import { keepMoving } from './moves.js';
import { Questioning } from './questioning.js';

const RUNNER = fileURLToPath(new URL('runner.js', import.meta.url));
const RUNNERS = 2;
const FORCE_AFTER_SECONDS = 0.2;
const LATCHCTL_MS = 120_000;
const RECEIPTS = ['cancel_requested', 'input_resolved', 'command_applied'];

// Only the database knows exactly which events came before a transfer, and which log a deletion took.
const RECORDING_TRIGGERS = [
  'CREATE TABLE soak_transfers (org_id VARBINARY(256) PRIMARY KEY, head BIGINT UNSIGNED NOT NULL)',
  `CREATE TRIGGER soak_transferred AFTER UPDATE ON conversations FOR EACH ROW
   IF NEW.org_id <> OLD.org_id THEN
   INSERT INTO soak_transfers VALUES (NEW.org_id, COALESCE((SELECT seq + count - 1 FROM events WHERE log_id = NEW.log_id ORDER BY seq DESC LIMIT 1), NEW.pruned));
   END IF`,
  'CREATE TABLE soak_deletions (log_id BIGINT UNSIGNED PRIMARY KEY, org_id VARBINARY(256) NOT NULL)',
  `CREATE TRIGGER soak_deleted AFTER DELETE ON conversations FOR EACH ROW
   INSERT INTO soak_deletions VALUES (OLD.log_id, OLD.org_id)`,
];

export class Load {
  history = newHistory();
  /** Slow readers of former owners, who learn of the transfer when they read on. */
  slowFormerSubscribers = [];
  runners = [];
  agents = [];
  #outputs = [];
  #approvals;
  #questioning;
  #hosts;
  /** The names of the actors that end by themselves, and have not yet. */
  #unfinished = new Set();

  /** `batch` is the mean number of events in a publish. */
  constructor(stack, random, { conversations, batch }) {
    Object.assign(this, { stack, random, batch });
    this.conversations = times(conversations, (at) => new BusyConversation(this, `soak${at}`, { runner: `runner${at % RUNNERS}`, isHeavy: at === 0 }));
  }

  /** `servers` are asked for /healthz all along. `hosts` are the database's nodes, if it has several. */
  async start({ servers, hosts }) {
    this.#hosts = hosts;
    for (const statement of RECORDING_TRIGGERS) await this.stack.admin.query(statement);
    await this.stack.admin.query('UPDATE options SET force_after = ?', FORCE_AFTER_SECONDS);
    await this.stack.admin.close();
    times(RUNNERS, (at) => this.startRunner(at));
    for (const conversation of this.conversations) await conversation.start();
    this.#approvals = new Approvals(this);
    this.#spawnToFinish('the last approval', () => this.#approvals.keepApproving());
    this.#questioning = new Questioning(this);
    this.#spawnToFinish('the last run with a form', () => this.#questioning.keepAsking());
    const session = new CodingSession(this);
    await session.start();
    this.#spawnToFinish('the coding session', () => session.keepPrompting());
    this.#spawnToFinish('the last run in a terminal', () => new TerminalCommands(this).keepRunning());
    this.#spawnToFinish('the last move', () => keepMoving(this));
    this.agents = Object.keys(LIBRARIES).map((library) => new LibraryAgent(this, library));
    for (const agent of this.agents) await agent.start();
    for (const server of servers) this.spawn(() => this.#keepCheckingHealth(server));
  }

  /** Runs an async function in the background. If it throws, the error goes into the history. */
  spawn(actor) {
    return actor().catch((error) => { this.history.unexpected.push(error.stack); });
  }

  #spawnToFinish(name, actor) {
    this.#unfinished.add(name);
    this.spawn(actor).then(() => this.#unfinished.delete(name));
  }

  /** Whether actors should begin further work. */
  get isBusy() {
    return !this.isWindingDown && !this.isOver;
  }

  urlOf(account) {
    const url = this.stack.env[`LATCH_${account.toUpperCase()}_DB`];
    return this.#hosts ? withHosts(url, this.#hosts) : url;
  }

  latchctl(account, args, input) {
    return run(built('latchctl'), args, { env: { LATCH_DB: this.urlOf(account) }, input, timeoutMs: LATCHCTL_MS });
  }

  startRunner(at) {
    const { api, env } = this.stack;
    this.runners[at] = new Program(process.execPath, [RUNNER, api.url, env.LATCH_RUNNER_KEY_FILE, `runner${at}`]);
    this.#outputs.push(this.runners[at].output);
  }

  /** Calls latch-api until it gives an answer, which must be a success, or a refusal that `isExpected(reply, isRetry)`. */
  async callUntilAnswered(key, method, path, body, isExpected = () => false) {
    for (let isRetry = false; !this.isOver; isRetry = true, await sleep(50)) {
      const reply = await this.stack.api[key](method, path, body).catch(() => undefined);
      if (reply?.status < 300 || (reply && isExpected(reply, isRetry))) return reply.json;
      if (reply?.status <= 500) throw new Error(`${method} ${path}: ${reply.status} ${reply.text}`);
    }
    return undefined;
  }

  /** Sends a request to the edge until it gives an answer, and gives that answer's JSON, which may be a refusal. */
  async askEdge(path, token, body) {
    for (; !this.isOver; await sleep(50)) {
      const reply = await request(this.stack.edge.url + path, { token, body }).catch(() => undefined);
      if (reply?.status <= 500) return reply.json;
    }
    return undefined;
  }

  mintForWholeSoak(claims) {
    return this.stack.mint({ ...claims, exp: nowSeconds() + 86_400 });
  }

  /** Waits for `condition`, or for the end of the soak. */
  async until(condition) {
    while (!condition() && !this.isOver) await sleep(20);
  }

  get acknowledgedEvents() {
    return this.history.publishes.reduce((sum, { head, digests }) => sum + (head ? digests.length : 0), 0);
  }

  async #keepCheckingHealth({ name, url }) {
    for (; !this.isOver; await sleep(200)) {
      const start = now();
      // A killed server fails at once, so however the request ends, its time counts.
      await request(`${url}/healthz`).catch(() => {});
      this.history.healthChecks.push({ server: name, ms: now() - start });
    }
  }

  /** Lets the work in hand finish and the subscribers catch up. The checker finds whatever did not. */
  async windDown() {
    const waitOrGiveUp = (condition) => waitFor(condition).catch(() => {});
    this.isWindingDown = true;
    for (const agent of this.agents) this.spawn(() => agent.windDown()).then(() => { agent.isDone = true; });
    await Promise.all(this.conversations.map(async (conversation) => {
      let isDone = false;
      conversation.commanding.then(() => { conversation.isQuiet = true; }).then(() => conversation.publishing).then(() => { isDone = true; });
      await waitOrGiveUp(() => isDone);
      await waitOrGiveUp(() => conversation.subscribers.every((subscriber) => subscriber.cursor >= conversation.published.at(-1).head && subscriber.cursor === conversation.subscribers[0].cursor));
    }));
    await waitOrGiveUp(() => this.agents.every(({ isDone }) => isDone));
    await waitFor(() => this.#unfinished.size === 0, () => [...this.#unfinished].join(', and ')).catch((error) => this.history.unexpected.push(error.message));
    await waitOrGiveUp(() => this.slowFormerSubscribers.every((subscriber) => subscriber.hasLeft));
    this.isOver = true;
    for (const runner of this.runners) await runner.stop().catch((error) => this.history.unexpected.push(error.message));
  }

  /** Completes the history with what the runners wrote and what the database holds. */
  async collect() {
    const { history, stack } = this;
    history.deliveries = history.deliveries.concat(this.#outputs.flatMap((output) => output.lines()).map((command) => ({
      conversation: command.conversation_id, id: `${command.conversation_id}:${command.input_id ?? command.run_id}`, value: command.value,
    })));
    for (const agent of this.agents) await agent.collect();
    for (const transfer of history.transfers) {
      transfer.head = await stack.admin.value('SELECT head FROM soak_transfers WHERE org_id = ?', transfer.to);
    }
    for (const deletion of history.deletions) {
      const [recorded] = await stack.admin.query(`
        SELECT (SELECT COUNT(*) FROM events WHERE events.log_id = deleted.log_id) AS remains
        FROM soak_deletions AS deleted WHERE org_id = ?`, deletion.from);
      deletion.remains = recorded && Number(recorded.remains);
    }
    const ids = [...this.conversations.map(({ id }) => id), ...[...history.deletions, ...history.fullDisks].map(({ conversation }) => conversation)];
    if (this.#approvals) {
      ids.push(this.#approvals.id, this.#questioning.id);
      history.secretsFound = await this.#approvals.findSecrets(stack.admin);
    }
    for (const id of ids) history.logs[id] = await readLog(stack.admin, id);
    return history;
  }
}

/** A conversation that is not there has an empty log and no owner. */
export async function readLog(database, conversation) {
  const [{ log_id: logId, org_id: owner, head = 0 } = {}] = await database.query(
    'SELECT log_id, org_id, head FROM conversations JOIN conversation_heads USING (id, log_id) WHERE id = ?', conversation);
  const log = { owner, digests: [], receipts: [] };
  for (let after = 0; after < head; after += 5000) {
    const rows = await database.query(`
      SELECT seq, type, run_id, input_id, data FROM event_list
      WHERE log_id = ? AND row_seq > ? AND row_seq <= ? ORDER BY seq`, logId, after, after + 5000);
    for (const row of rows) {
      const data = JSON.parse(row.data);
      while (log.digests.length < row.seq - 1) log.digests.push(null);
      log.digests.push(digestOf({ ...row, data }));
      if (RECEIPTS.includes(row.type) || data?.status === 'lost') log.receipts.push({ type: row.type, id: data.id });
    }
  }
  return log;
}
