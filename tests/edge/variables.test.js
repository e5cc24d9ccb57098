import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { asVariables, built, freePort, keepSecret, run, sharedStack, startServer, unique } from '../support/index.js';

const stack = await sharedStack();
const SERVERS = { 'latch-httpd': stack.edgeSettings, 'latch-fcgi': stack.edgeSettings, 'latch-api': stack.apiSettings };
const VALUE = keepSecret(unique('value'));

const allSet = (names) => Object.fromEntries(names.map((name) => [name, VALUE]));
const variablesIn = (help) => [...help.matchAll(/^ {2}--([a-z-]+)/gm)].map(([, flag]) => `LATCH_${flag.replaceAll('-', '_').toUpperCase()}`);
const VARIABLES = {};
for (const server of Object.keys(SERVERS)) VARIABLES[server] = variablesIn((await run(built(server), ['--help'])).stdout);

/** Runs --check with these variables too. Gives its status, and the nearest setting of each that it warns of. */
async function check(server, names, settings) {
  const { code, stderr } = await run(built(server), ['--check'], { env: { ...allSet(names), ...asVariables({ ...SERVERS[server], ...settings }) } });
  const lines = stderr.split('\n').filter((line) => line.includes('"unknown_variable"')).map((line) => JSON.parse(line));
  return { code, warnings: Object.fromEntries(lines.map(({ variable, nearest }) => [variable, nearest])) };
}

describe('a misspelt variable', { concurrency: 4 }, () => {
  const EVERYWHERE = {
    LATCH_DB_TSL: 'LATCH_DB_TLS', LATCH_DBTLS: 'LATCH_DB_TLS', LATCH_db_tls: 'LATCH_DB_TLS', latch_db_tls: 'LATCH_DB_TLS',
    'LATCH_DB-TLS': 'LATCH_DB_TLS', LATCH_DB_PASSWORD: 'LATCH_DB_PASSWORD_FILE', LATCH_ENVIRONMENT: 'LATCH_ENV',
    LATCH_CONFIG_FILE: 'LATCH_CONFIG', 'LATCH_USER\n': 'LATCH_USER',
  };
  const ON_EDGES = {
    LATCH_JWT_AUDIENCES: 'LATCH_JWT_AUDIENCE', LATCH_JWT_AUD: 'LATCH_JWT_AUDIENCE', LATCH_AUDIENCE: 'LATCH_JWT_AUDIENCE',
    LATCH_JWT_ISUER: 'LATCH_JWT_ISSUER', LATCH_JWKS_URL: 'LATCH_JWKS', LATCH_ALOWED_ORIGIN: 'LATCH_ALLOWED_ORIGINS',
  };
  const ON_API = { LATCH_RETENSION: 'LATCH_RETENTION', LATCH_TLS_CERT_FILE: 'LATCH_TLS_CERT' };

  for (const server of Object.keys(SERVERS)) {
    it(`is named by ${server} --check with the nearest setting, and is no error`, async () => {
      const warnings = { ...EVERYWHERE, ...(server === 'latch-api' ? ON_API : ON_EDGES) };
      assert.deepEqual(await check(server, Object.keys(warnings)), { code: 0, warnings });
    });
  }

  it('is logged once at the start, without its value, and the server listens', async () => {
    const listen = `127.0.0.1:${await freePort()}`;
    const edge = await startServer('latch-httpd', { ...stack.edgeSettings, listen, workers: 2, jwt_audiences: VALUE });
    const [{ time, ...line }, ...more] = edge.log.lines({ event: 'unknown_variable' });
    assert.ok(time);
    assert.deepEqual([line, ...more], [{ level: 'warning', event: 'unknown_variable', variable: 'LATCH_JWT_AUDIENCES', nearest: 'LATCH_JWT_AUDIENCE' }]);
    await edge.stop();
  });

  it('is named also when the settings fail for want of it', async () => {
    assert.deepEqual(await check('latch-httpd', ['LATCH_JWT_SECRET_FLIE'], { jwt_secret_file: undefined }), {
      code: 2, warnings: { LATCH_JWT_SECRET_FLIE: 'LATCH_JWT_SECRET_FILE' },
    });
  });
});

describe('no warning is given', { concurrency: 4 }, () => {
  const linksOf = (service) => ['SERVICE_HOST', 'SERVICE_PORT', 'SERVICE_PORT_HTTP', 'PORT', 'PORT_80_TCP', 'PORT_80_TCP_ADDR'].map((end) => `${service}_${end}`);
  const UNRELATED = [
    ...['LATCH', 'LATCH_API', 'LATCH_DB', 'LATCH_VIEWER', 'LATCH_JWKS'].flatMap(linksOf),
    'LATCH_TEST_BUILD', 'LATCH_TEST_DB', 'LATCH_TOKEN', 'LATCH_DIR', 'LATCH_VERSION', 'LATCH_', `LATCH_${'X'.repeat(5000)}`, 'WATCH_SCOPE', 'BATCH_USER',
  ];

  for (const server of Object.keys(SERVERS)) {
    it(`by ${server} for what Kubernetes and the tests set, or for what resembles no setting`, async () => {
      assert.deepEqual(await check(server, UNRELATED), { code: 0, warnings: {} });
    });

    it(`by ${server} for a variable that another program of Latch reads or sets`, async () => {
      const ofLatchctl = ['LATCH_JWT_PRIVATE_KEY_FILE', 'LATCH_CONVERSATION_ID', 'LATCH_RUN_ID'];
      const names = [...Object.values(VARIABLES).flat(), ...ofLatchctl, ...Object.keys(stack.env)].filter((name) => !VARIABLES[server].includes(name));
      assert.ok(names.includes('LATCH_EDGE_DB'));
      assert.deepEqual(await check(server, names), { code: 0, warnings: {} });
    });
  }
});
