// An HTTP proxy in front of latch-api that shows each request, and lets a test delay it or lose its reply.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { defer, request } from '../support/index.js';

/**
 * `tap.before(call)` is awaited before a request is passed on, and `tap.after(call)` before its reply is.
 * If either gives 'drop', the connection is closed instead. A call is `{path, body}`, and later has `reply` too.
 */
export async function startTap(api) {
  const tap = { calls: [], before() {}, after() {} };
  const server = createServer(async (incoming, outgoing) => {
    const gone = new AbortController();
    outgoing.on('close', () => gone.abort());
    try {
      const body = await text(incoming);
      const call = { path: incoming.url, body: body ? JSON.parse(body) : undefined };
      tap.calls.push(call);
      if (await tap.before(call) === 'drop') return void outgoing.destroy();
      const headers = { authorization: incoming.headers.authorization };
      const reply = await request(api.url + call.path, { method: incoming.method, headers, body: body || undefined, signal: gone.signal });
      call.reply = reply.json;
      if (await tap.after(call) === 'drop') return void outgoing.destroy();
      outgoing.writeHead(reply.status, { 'content-type': 'application/json' }).end(reply.text);
    } catch {
      outgoing.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  defer(() => {
    server.close();
    server.closeAllConnections();
  });
  tap.url = `http://127.0.0.1:${server.address().port}`;
  return tap;
}

export const isPublish = (call) => call.path === '/v1/events';
export const isClaim = (call) => call.path === '/v1/commands/claim';
export const isAck = (call) => call.path.endsWith('/ack');

/** A request that awaits `opened` is held until `open()`. */
export function gate() {
  let open;
  return { opened: new Promise((resolve) => { open = resolve; }), open };
}
