// Where the recipe and the compose files are, and what those say.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/index.js';

export const HERE = join(ROOT, 'shared/packaging/container');

function servicesOf(name) {
  const script = 'import json, sys, yaml; json.dump(yaml.safe_load(sys.stdin), sys.stdout)';
  return JSON.parse(execFileSync('/usr/bin/python3', ['-c', script], { input: readFileSync(join(HERE, name)) })).services;
}

export const production = servicesOf('compose.yaml');
export const development = servicesOf('develop.yaml');
