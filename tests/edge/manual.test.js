import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { it } from 'node:test';
import { built, ROOT, run, sharedStack } from '../support/index.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const anchorsOf = (page) => [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) => title.toLowerCase().replace(/[^\w -]/g, '').replaceAll(' ', '-'));

for (const program of ['latch-httpd', 'latch-fcgi', 'latch-api']) {
  it(`the manual has every setting of ${program}, with its default`, async () => {
    const { stdout } = await run(built(program), ['--help']);
    const flags = [...stdout.matchAll(/^ {2}--([a-z-]+) .*?(?:\(default (\S+)\))?$/gm)];
    const [settings, tokens] = [read('docs/settings.md'), read('docs/tokens.md')];
    assert.ok(flags.length > 20);
    for (const [, flag, preset] of flags.filter(([, name]) => !['config', 'check', 'version', 'help'].includes(name))) {
      const name = flag.replaceAll('-', '_');
      const row = `| \`${name}\` |${preset ? ` \`${preset}\`` : ''} |`;
      assert.ok(settings.includes(row) || tokens.includes(`\`${name}\``), `no row ${row}`);
    }
  });
}

it('the manual has every column of the table options, with its default', async () => {
  const columns = await (await sharedStack()).admin.query(`SELECT column_name AS name, column_default AS preset FROM information_schema.columns
                                                           WHERE table_schema = DATABASE() AND table_name = 'options' AND column_name <> 'id'`);
  assert.ok(columns.length > 0);
  assert.deepEqual(columns.map(({ name, preset }) => `- \`${name}\` (${preset})`).filter((item) => !read('docs/settings.md').includes(item)), []);
});

it('every link between the pages of the manual leads somewhere, and the README lists each page', () => {
  const pages = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`);
  const broken = [];
  for (const page of ['README.md', ...pages]) {
    for (const [link, target, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const path = target ? join(dirname(page), target) : page;
      if (!existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor))) broken.push(page + link);
    }
  }
  assert.deepEqual(broken, []);
  assert.deepEqual(pages.filter((page) => !read('README.md').includes(`(${page})`)), []);
});
