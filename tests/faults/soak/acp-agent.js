// A coding agent for the soak. In each turn it streams and asks to use a tool. If it may not, it waits for a cancel.
import { createInterface } from 'node:readline';

const sessionId = 'soak';
const options = [{ optionId: 'yes', name: 'Allow', kind: 'allow_once' }, { optionId: 'no', name: 'Reject', kind: 'reject_once' }];
let turn;

const send = (message) => console.log(JSON.stringify({ jsonrpc: '2.0', ...message }));
const say = (text) => send({ method: 'session/update', params: { sessionId, update: { sessionUpdate: 'agent_message_chunk', content: { type: 'text', text } } } });
const endTurn = (stopReason) => send({ id: turn, result: { stopReason } });

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params, result } = JSON.parse(line);
  if (method === 'initialize') {
    send({ id, result: { protocolVersion: 1 } });
  } else if (method === 'session/new') {
    send({ id, result: { sessionId } });
  } else if (method === 'session/prompt') {
    turn = id;
    for (const word of params.prompt[0].text.split(' ')) say(`${word},`);
    send({ id: `ask${id}`, method: 'session/request_permission', params: { sessionId, options, toolCall: { toolCallId: `call${id}`, title: 'Edit' } } });
  } else if (method === 'session/cancel') {
    endTurn('cancelled');
  } else {
    say(`got ${result.outcome.optionId}`);
    if (result.outcome.optionId === 'yes') endTurn('end_turn');
  }
}
