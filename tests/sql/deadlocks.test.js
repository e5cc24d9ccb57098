// Every procedure that commits its own work must survive deadlocks in the middle of it. Triggers raise them on demand.
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { deploy } from '../support/deployment.js';
import { times, unique, waitFor } from '../support/index.js';
import { MariaDb } from '../support/mariadb.js';

const DEADLOCKS = 8;
const [TIMED_OUT, WRONG_ARGUMENTS] = [1969, 1318];

const stack = await deploy(await MariaDb.launch());
const sql = stack.admin;
const WRITES = ['INSERT ON feed', 'INSERT ON conversations', 'INSERT ON revocations', 'UPDATE ON outbox', 'DELETE ON outbox', 'DELETE ON events'];
for (const [at, write] of WRITES.entries()) {
  await sql.query(`CREATE TRIGGER deadlock${at} AFTER ${write} FOR EACH ROW IF @deadlocks > 0 THEN
    SET @deadlocks = @deadlocks - 1; SIGNAL SQLSTATE '40001' SET MYSQL_ERRNO = 1213; END IF`);
}

async function callThroughDeadlocks(procedure, ...values) {
  await sql.query('SET @deadlocks = ?', DEADLOCKS);
  const rows = await sql.call(procedure, ...values);
  assert.equal(await sql.value('SELECT @deadlocks'), 0, 'it met every deadlock');
  return rows;
}

const typesIn = async (id) => (await sql.query('SELECT type FROM events JOIN conversations USING (log_id) WHERE id = ? ORDER BY seq', id)).map(({ type }) => type);

/** A conversation with the open run r1, whose runner has the conversation's name. */
async function started(timeout = null) {
  const id = unique('c');
  await sql.call('conversation_create', id, 'acme');
  await sql.call('event_append', id, 'r1', 'run_started', null, null, null, id, timeout);
  return id;
}

async function cancel(id, call = (...values) => sql.call(...values)) {
  const log = await sql.value('SELECT log_id FROM conversations WHERE id = ?', id);
  await call('command_cancel', id, log, 0, 'acme', 'ann', null, null, 60, 'k1', 'r1');
  return sql.value('SELECT id FROM outbox WHERE conversation_id = ?', id);
}

it('a conversation is made, transferred and deleted once', async () => {
  const id = unique('c');
  const rows = () => sql.query('SELECT org_id, epoch FROM conversations WHERE id = ?', id);
  await callThroughDeadlocks('conversation_create', id, 'acme');
  await callThroughDeadlocks('conversation_transfer', id, 'globex');
  assert.deepEqual(await rows(), [{ org_id: 'globex', epoch: 1 }]);
  await callThroughDeadlocks('conversation_delete', id);
  assert.deepEqual(await rows(), []);
});

it('a revocation counts once', async () => {
  await callThroughDeadlocks('token_revoke', 'sub', 'bob');
  assert.deepEqual(await sql.query('SELECT subject, revision FROM revocations'), [{ subject: 'bob', revision: 1 }]);
});

it('events are stored once, alone or in a batch', async () => {
  const id = await started();
  await callThroughDeadlocks('run_start', id, 'r2', null);
  await callThroughDeadlocks('input_request', id, 'r2', 'q1', null);
  await callThroughDeadlocks('events_append', JSON.stringify([[id, 'r2', null, 1, [[1, 5, 1]]]]), 'token1', { toSqlString: () => '@heads' });
  await callThroughDeadlocks('run_finish', id, 'r2', 'completed');
  assert.deepEqual(await typesIn(id), ['run_started', 'run_started', 'input_request', 'token', 'run_finished']);
});

it('a command is queued, retried, leased and acknowledged once', async () => {
  const id = await started();
  const command = await cancel(id, callThroughDeadlocks);
  await sql.query("UPDATE outbox SET state = 'parked' WHERE id = ?", command);
  await callThroughDeadlocks('outbox_retry', command);
  const claimed = await callThroughDeadlocks('command_claim', id, 10, 60);
  assert.deepEqual(claimed.map(({ command_id: leased, attempt }) => [leased, attempt]), [[command, 1]]);
  await callThroughDeadlocks('command_ack', command);
  assert.deepEqual(await typesIn(id), ['run_started', 'cancel_requested', 'command_applied']);
});

it('a run is lost once', async () => {
  const id = await started(0.001);
  await waitFor(() => sql.value('SELECT COUNT(*) FROM runs WHERE check_at <= UTC_TIMESTAMP(3)'));
  await callThroughDeadlocks('timeouts_expire');
  assert.deepEqual(await typesIn(id), ['run_started', 'run_finished']);
});

it('pruning removes and counts each row once', async () => {
  await sql.query('DELETE FROM conversations');
  const id = await started();
  await sql.call('command_ack', await cancel(id));
  await sql.call('run_finish', id, 'r1', 'cancelled');
  assert.equal((await callThroughDeadlocks('outbox_prune', 0, 0))[0].removed, 1);
  assert.equal((await callThroughDeadlocks('events_prune', 0, 0))[0].removed, 4);
  assert.deepEqual(await typesIn(id), []);
});

it('no procedure that retries has a cursor of its own, which would crash MariaDB at the second attempt', async () => {
  const retrying = await sql.query("SELECT name, body FROM mysql.proc WHERE db = 'latch' AND body LIKE '%CALL tx_retry%'");
  assert.ok(retrying.length > 0);
  assert.deepEqual(retrying.filter(({ body }) => /\bCURSOR\b|\bFOR \w+ IN\b/i.test(body)).map(({ name }) => name), []);
});

it('after routines_load a session reads no routine, which on Galera would hide its transaction from the applier', async () => {
  const [loaded, fresh] = [stack.connect('admin'), stack.connect('admin')];
  const procedures = await sql.query("SELECT name FROM mysql.proc WHERE db = 'latch' AND type = 'PROCEDURE'");
  // Too many arguments are refused only once the procedure has been found.
  const find = (session, name) => session.call(name, ...times(20)).catch((error) => error.errno);
  await fresh.query('SET max_statement_time = 0.2');
  await loaded.query('SET max_statement_time = 10');
  await loaded.call('routines_load');
  await sql.query('LOCK TABLES mysql.proc WRITE');
  try {
    assert.equal(await find(fresh, 'log_write'), TIMED_OUT);
    for (const { name } of procedures) assert.equal(await find(loaded, name), WRONG_ARGUMENTS, name);
  } finally {
    await sql.query('UNLOCK TABLES');
  }
});
