// Needs Node 22, because the protocol's example agent does not run on 18.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { assertStatus, tempPath } from '../support/index.js';
import { assertValid, contentOf, OPTIONS, SDK, startAgent, startTurn, steer } from './acp.js';
import { assertFails, jsonLines } from './latchctl.js';
import { isAlive, runToEnd, startRun } from './running.js';

const CANCELLED = { outcome: { outcome: 'cancelled' } };
const CHOICES = [{ label: 'Allow', value: 'yes' }, { label: 'Reject', value: 'no' }];
const text = (words) => ({ type: 'content', content: { type: 'text', text: words } });

/** Ends the turn, and gives what the agent caused to be published. */
async function finish(run) {
  run.agent.endTurn();
  const { code, events, end } = await run.ended();
  assert.deepEqual([code, end.status, run.agent.unread], [0, 'completed', []]);
  return contentOf(events).slice(1);
}

describe("the protocol's example agent", { concurrency: 2 }, () => {
  async function startExample(...flags) {
    const input = tempPath('input');
    const command = ['sh', '-c', 'tee "$0" | "$1" "$2"', input, process.execPath, join(SDK, 'dist/examples/agent.js')];
    const run = steer(await startRun('', { flags: ['--acp', '--grace', '600', ...flags], command }));
    function sent() {
      const messages = jsonLines(readFileSync(input, 'utf8'));
      for (const message of messages) assertValid(message, 'session/request_permission');
      return messages.map(({ method, result }) => method ?? result.outcome);
    }
    // Its start and its first question are waited for apart, because it takes seconds from one to the other.
    await run.published(flags.length > 0 ? 'token' : 'input_request');
    return { ...run, sent };
  }

  test('does one turn, with the permission that a subscriber gives', async () => {
    const run = await startExample('--prompt', 'Tidy up');
    await run.answer('r1.q1', 'allow');
    const { code, events, end, text: said } = await run.ended();
    assert.deepEqual([code, end], [0, { status: 'completed' }]);
    assert.match(said, /^I'll help you.* The changes have been applied\.$/);
    assert.deepEqual(contentOf(events).map(([type]) => type), [
      'user_message', 'token', 'tool_start', 'tool_result', 'token', 'tool_start', 'tool_start', 'input_request', 'tool_result', 'token',
    ]);
    assert.deepEqual(events.find(({ type }) => type === 'input_request').data.choices, [
      { label: 'Allow this change', value: 'allow' }, { label: 'Skip this change', value: 'reject' },
    ]);
    assert.deepEqual(run.sent(), ['initialize', 'session/new', 'session/prompt', { outcome: 'selected', optionId: 'allow' }]);
  });

  test('has its turn cancelled at a question, and takes the next prompt in the same session', async () => {
    const run = await startExample();
    await run.answer('r1.prompt', 'One');
    await run.question('r1.1.q1');
    await run.cancel('r1.1');
    assert.deepEqual(await run.endOf('r1.1'), { status: 'cancelled' }, 'though this agent says end_turn');
    await run.answer('r1.prompt', 'Two');
    await run.find('the second turn', (event) => event.type === 'token' && event.run_id === 'r1.2');
    await run.cancel('r1');
    assert.equal((await run.ended()).code, 143);
    assert.deepEqual(run.sent().slice(0, 6), ['initialize', 'session/new', 'session/prompt', 'session/cancel', CANCELLED.outcome, 'session/prompt']);
  });
});

describe('a turn of latchctl run --acp', { concurrency: 4 }, () => {
  test('the agent gets the prompt and the folder, and no file or terminal', async () => {
    const prompt = 'Say "hé"\n\\ twice';
    const run = await startAgent(['--prompt', prompt]);
    const { agent } = run;
    assert.deepEqual((await agent.expect('initialize')).clientCapabilities, {
      fs: { readTextFile: false, writeTextFile: false }, terminal: false, elicitation: { form: {} },
    });
    agent.reply({ protocolVersion: 1, authMethods: [{ id: 'key', name: 'Unused while it has a login' }] });
    assert.deepEqual(await agent.expect('session/new'), { cwd: process.cwd(), mcpServers: [] });
    agent.reply({ sessionId: 's1' });
    assert.deepEqual(await agent.expect('session/prompt'), { sessionId: 's1', prompt: [{ type: 'text', text: prompt }] });
    for (const method of ['fs/read_text_file', 'fs/write_text_file', 'terminal/create', '_own/method']) {
      const id = agent.request(method, {});
      const reply = await agent.next();
      assert.deepEqual([reply.id, reply.error.code], [id, -32601]);
    }
    agent.endTurn();
    assert.deepEqual((await run.ended()).events.map(({ data }) => data), [{ title: 'bash' }, { text: prompt }, { status: 'completed' }]);
  });

  test("text, thoughts and plans become the viewer's events, and all else passes through", async () => {
    const run = await startTurn();
    const entries = [{ content: 'Look', status: 'in_progress', priority: 'high' }];
    const image = { type: 'image', data: 'AA==', mimeType: 'image/png' };
    const foreign = { sessionUpdate: 'agent_message_chunk', content: { type: 'text', text: 'other' } };
    run.agent.update('agent_thought_chunk', { content: { type: 'text', text: 'Hm' } });
    run.agent.say('');
    run.agent.print('\r');
    run.agent.print('\ufeff {"jsonrpc": "2.0", "method": "session\\/update", "params": {"sessionId": "s\\u0031", "update": '
      + '{"sessionUpdate": "agent_message_chunk", "content": {"type": "text", "text": "Hi \\ud83d\\ude00"}}}}\r');
    run.agent.update('plan', { entries });
    run.agent.update('agent_message_chunk', { content: image });
    run.agent.update('run_finished', { status: 'completed' });
    run.agent.update('no "id"');
    run.agent.send({ method: '_own/notice', params: {} });
    run.agent.send({ method: 'session/update', params: { sessionId: 's2', update: foreign } });
    assert.deepEqual(await finish(run), [
      ['thought', { text: 'Hm' }],
      ['token', { text: 'Hi 😀' }],
      ['plan', { entries }],
      ['acp.agent_message_chunk', { sessionUpdate: 'agent_message_chunk', content: image }],
      ['acp.run_finished', { sessionUpdate: 'run_finished', status: 'completed' }],
      ['acp.update', { sessionUpdate: 'no "id"' }],
      ['acp.agent_message_chunk', foreign],
    ]);
  });

  test('a tool call keeps its name, output and diffs through its updates', async () => {
    const run = await startTurn();
    const diffs = [{ type: 'diff', path: '/a', oldText: 'x\n', newText: 'y\n' }, { type: 'diff', path: '/b', newText: 'new' }];
    const terminal = { type: 'terminal', terminalId: 'x' };
    run.agent.update('tool_call', { toolCallId: 't1', title: 'Edit', kind: 'edit', rawInput: { n: 1 }, content: diffs });
    run.agent.update('tool_call', { toolCallId: 't2', title: 'Read', status: 'completed', locations: [{ path: '/c' }], rawOutput: { ok: true } });
    run.agent.update('tool_call_update', { toolCallId: 't1', status: 'in_progress', title: null, content: [text('a'), text('b')] });
    run.agent.update('tool_call_update', { toolCallId: 't1', status: 'failed' });
    run.agent.update('tool_call_update', { toolCallId: 't2', content: [text('a'), terminal] });
    const [t1, t2] = [{ id: 't1', name: 'Edit' }, { id: 't2', name: 'Read', status: 'completed' }];
    assert.deepEqual(await finish(run), [
      ['tool_start', { ...t1, status: 'pending', input: { n: 1 }, diffs: [{ path: '/a', old_text: 'x\n', new_text: 'y\n' }, { path: '/b', old_text: null, new_text: 'new' }] }],
      ['tool_start', { ...t2, input: [{ path: '/c' }] }],
      ['tool_result', { ...t2, output: { ok: true } }],
      ['tool_result', { ...t1, status: 'in_progress', output: 'a\nb' }],
      ['tool_result', { ...t1, status: 'failed', error: 'a\nb' }],
      ['tool_result', { ...t2, output: [text('a'), terminal] }],
    ]);
  });

  test('a long answer arrives whole and in order, though the agent exits at once', async () => {
    const run = await startTurn();
    const chunk = '{"jsonrpc":"2.0","method":"session/update","params":{"sessionId":"s1","update":{"sessionUpdate":"agent_message_chunk","content":{"type":"text","text":"%g "}}}}';
    run.agent.shell(`seq -f '${chunk}' 3000; echo '{"jsonrpc":"2.0","id":${run.agent.open},"result":{"stopReason":"end_turn"}}'; exit 0`);
    const { code, text: said } = await run.ended();
    assert.equal(code, 0);
    assert.ok(said === Array.from({ length: 3000 }, (_, index) => `${index + 1} `).join(''));
  });

  test('what is over a limit is left out with a note, and is never offered for approval', async () => {
    const run = await startTurn(['--max-event', '300', '--max-depth', '4']);
    run.agent.update('deep', { a: [[[[[]]]]] });
    const id = run.agent.askPermission({ toolCallId: 't1', title: 'Write', content: [{ type: 'diff', path: '/a', newText: 'x'.repeat(300) }] });
    assert.deepEqual(await run.agent.next(), { id, result: CANCELLED });
    assert.deepEqual(await finish(run), [
      ['status', { text: 'An event of the type acp.deep was left out, because it is too deeply nested or malformed.' }],
      ['status', { text: 'An event of the type tool_start was left out, because it is too large.' }],
      ['tool_start', { id: 't1', name: 'Write', status: 'pending' }],
      ['status', { text: 'The agent was not given permission, because its call could not be shown.' }],
    ]);
    assert.equal((await run.ended()).end.bad_lines, 2);
  });

  test('an agent that outstays its turn is stopped, with what it started', async () => {
    const run = await startTurn(['--grace', '0.2']);
    const pidFile = tempPath('pid');
    run.agent.ignoresEnd = true;
    run.agent.shell(`setsid sleep 600 & echo $! >${pidFile}`);
    await finish(run);
    assert.ok(!isAlive(Number(readFileSync(pidFile, 'utf8'))));
  });

  test('flags that do not fit are refused', async () => {
    for (const [flags, message] of [
      [['--prompt', 'Go'], /need --acp/],
      [['--acp', '--prompt', ''], /--prompt is empty/],
      [['--acp', '--jsonl'], /choose one/],
      [['--acp', '--pty'], /does not go with --acp/],
      [['--acp', '--merge-stderr'], /try --show-stderr/],
      [['--acp', '--run-id', 'r'.repeat(101)], /at most 100/],
    ]) await assertFails(['run', 'c1', ...flags, '--', 'true'], 125, message);
  });
});

describe("an agent's questions", { concurrency: 4 }, () => {
  test('each permission gets its own answer, and the question shows what it is for', async () => {
    const run = await startTurn();
    run.agent.update('tool_call', { toolCallId: 't1', title: 'Run rm', rawInput: { command: 'rm x' } });
    const [first, second] = [run.agent.askPermission({ toolCallId: 't1' }), run.agent.askPermission({ toolCallId: 't2', title: 'Fetch' })];
    assert.deepEqual((await run.question('r1.q1')).data, { question: 'Run rm', choices: CHOICES, details: { command: 'rm x' } });
    await run.answer('r1.q2', 'no');
    assert.deepEqual(await run.agent.next(), { id: second, result: { outcome: { outcome: 'selected', optionId: 'no' } } });
    await run.answer('r1.q1', 'yes');
    assert.deepEqual(await run.agent.next(), { id: first, result: { outcome: { outcome: 'selected', optionId: 'yes' } } });
    await finish(run);
  });

  test('an answer that is none of the choices selects nothing, and the question is asked again', async () => {
    const run = await startTurn();
    run.agent.askPermission();
    for (const [index, value] of [true, { approved: true }, 'Allow', ['yes'], 'no'].entries()) await run.answer(`r1.q${index + 1}`, value);
    assert.equal((await run.agent.next()).result.outcome.optionId, 'no');
    await finish(run);
  });

  test('a timeout approves nothing', async () => {
    const run = await startTurn(['--answer-timeout', '0.01']);
    const id = run.agent.askPermission(undefined, OPTIONS.slice(0, 1));
    assert.deepEqual(await run.agent.next(), { id, result: CANCELLED });
    await finish(run);
  });

  test('a request that the agent takes back is withdrawn, and one that is open at the end is cancelled', async () => {
    const run = await startTurn();
    const [first, second] = [run.agent.askPermission(), run.agent.askPermission()];
    run.agent.send({ method: '$/cancel_request', params: { requestId: first } });
    assert.equal((await run.agent.next()).error.code, -32800);
    const resolved = await run.published('input_resolved');
    assert.deepEqual([resolved.input_id, resolved.data.status], ['r1.q1', 'withdrawn']);
    run.agent.endTurn();
    assert.deepEqual(await run.agent.next(), { id: second, result: CANCELLED });
    assert.equal((await run.ended()).code, 0);
  });

  test('an elicitation is a form, and the agent gets only an answer that fits', async () => {
    const run = await startTurn();
    const id = run.agent.request('elicitation/create', {
      mode: 'form',
      message: 'Which?',
      requestedSchema: {
        title: null,
        properties: {
          pattern: { type: 'string', pattern: '^a', minLength: null, _meta: {} },
          sizes: { type: 'array', items: { anyOf: [{ const: 's', title: 'Small', description: null }] } },
        },
        required: ['pattern'],
      },
    });
    const { data, schema } = await run.question('r1.q1');
    assert.deepEqual([data, schema], [{ question: 'Which?' }, {
      type: 'object',
      properties: { pattern: { type: 'string' }, sizes: { type: 'array', items: { anyOf: [{ const: 's', title: 'Small' }] } } },
      required: ['pattern'],
    }]);
    assertStatus(await run.conversation.command({ type: 'input_response', input_id: 'r1.q1', value: { sizes: ['s'] } }), 400);
    await run.answer('r1.q1', { pattern: 'ab', sizes: ['s'] });
    assert.deepEqual(await run.agent.next(), { id, result: { action: 'accept', content: { pattern: 'ab', sizes: ['s'] } } });
    await finish(run);
  });

  test('a request that cannot be asked is turned down at once, and subscribers are told', async () => {
    const run = await startTurn();
    run.agent.askPermission(undefined, []);
    assert.equal((await run.agent.next()).error.code, -32602);
    run.agent.request('elicitation/create', { mode: 'url', message: 'Log in', elicitationId: 'e1', url: 'https://example.com/' });
    assert.equal((await run.agent.next()).error.code, -32602);
    run.agent.request('elicitation/create', { mode: 'form', message: '?', requestedSchema: { properties: { a: { type: 'object' } } } });
    assert.deepEqual((await run.agent.next()).result, { action: 'cancel' });
    const notes = (await finish(run)).map(([type, data]) => `${type}: ${data.text}`);
    assert.match(notes.join('\n'), /^status: .*is malformed\.\nstatus: .*is no form\.\nstatus: .*could not be asked: .*schema.*$/);
  });
});

describe('an agent that fails ends the run with a message', { concurrency: 4 }, () => {
  async function assertFailure(run, message, status = 1) {
    const { code, end, stderr } = await run.ended();
    assert.match(end.message, message);
    assert.deepEqual([code, end.status], [status, 'failed']);
    assert.ok(stderr.includes(end.message), stderr);
    return { end, stderr };
  }

  test('if it needs a login, with or without a prompt', async () => {
    const early = await startAgent();
    await early.agent.expect('initialize');
    early.agent.reply({ protocolVersion: 1 });
    await early.agent.expect('session/new');
    early.agent.refuse(-32000, 'No API key');
    await assertFailure(early, /needs a login.*No API key$/);
    const late = await startTurn();
    late.agent.refuse(-32000, 'Expired');
    await assertFailure(late, /needs a login.*Expired$/);
  });

  test('if it speaks another version, and it is sent nothing more', async () => {
    for (const [protocolVersion, message] of [[2, /speaks version 2 of ACP/], ['1', /did not say which version/]]) {
      const run = await startAgent(['--prompt', 'Go']);
      await run.agent.expect('initialize');
      run.agent.reply({ protocolVersion });
      await assertFailure(run, message);
      assert.deepEqual(run.agent.unread, []);
    }
  });

  test('if it prints junk, which only the operator sees', async () => {
    for (const junk of ['printf "hidden Password: "', 'echo "{hidden"', 'echo \'{"hidden":1}\'', String.raw`printf '{"hidden":"\xff"}\n'`]) {
      const run = await startTurn();
      run.agent.say('Before');
      run.agent.shell(junk);
      assert.match((await assertFailure(run, /printed something that is not ACP/)).stderr, /the agent printed: .*hidden/);
      const { events, text: said } = await run.ended();
      assert.equal(said, 'Before');
      assert.doesNotMatch(JSON.stringify(events), /hidden/);
    }
  });

  test('if it answers what was not asked', async () => {
    const run = await startTurn();
    run.agent.send({ id: 99, result: { stopReason: 'end_turn' } });
    await assertFailure(run, /request that is not open/);
  });

  test('if it dies, and its standard error is shown on request', async () => {
    const run = await startTurn(['--show-stderr']);
    run.agent.askPermission();
    run.agent.shell('sleep 600 & echo "out of memory" >&2; exit 3');
    const { end } = await assertFailure(run, /exited with status 3/, 3);
    assert.deepEqual([end.exit_code, end.stderr], [3, 'out of memory\n']);
    for (const [script, message, status] of [['kill -KILL $$', /killed by signal 9/, 137], ['exit 0', /before its work was done/], ['exec >&-', /before its work was done/]]) {
      const other = await startTurn();
      other.agent.shell(script);
      assert.equal((await assertFailure(other, message, status)).end.stderr, undefined);
    }
  });

  test('if it cannot be started, or stays silent', async () => {
    const missing = await runToEnd('', { flags: ['--acp'], command: ['/nonexistent'] });
    assert.deepEqual([missing.code, missing.end], [127, { status: 'failed', exit_code: 127, message: 'The agent did not start: its exit status is 127.' }]);
    await assertFailure(await startRun('sleep 600', { flags: ['--acp', '--start-timeout', '0.1'] }), /did not open a session within 0.1 s/);
  });

  test('if it stops short of the end of its turn, or reports an error', async () => {
    for (const [reason, message] of [['refusal', /refused/], ['max_tokens', /limit of tokens/], ['novel', /a reason that ACP does not have/]]) {
      const run = await startTurn();
      run.agent.endTurn(reason);
      assert.equal((await assertFailure(run, message)).end.stop_reason, reason);
    }
    const run = await startTurn();
    run.agent.refuse(-32603, 'Internal error', { details: 'Quota' });
    await assertFailure(run, /reported an error: Internal error {"details":"Quota"}$/);
  });
});
