import fs from 'node:fs';
import path from 'node:path';
import { parseTarget } from '../../../src/formats/releases.js';
import { withInput } from '../../../src/load/input/open.js';
import { Plan } from '../../../src/write/rewrite/plan.js';
import { openOutput, rewrite } from '../../../src/write/rewrite/rewrite.js';
import { scratchDir } from '../../support/files.js';
import { loadInServer, serverVersion } from '../../support/server.js';

const LAST_INDEX = 2n ** 64n - 2n;

export const NOW = Date.UTC(2030, 0, 1);

/** The release that judges these tests. Versions 9.x are Valkey's. */
export function serverTarget() {
  const version = serverVersion();
  if (version > 1000) return parseTarget('redis-8.8');
  return { product: version >= 900 ? 'valkey' : 'redis', version };
}

/** A free path, named as `loadInServer` expects that layout. */
export function outputPath(format) {
  return path.join(scratchDir(), { rdb: 'out.rdb', multipart: 'out' }[format] ?? 'out.aof');
}

/** `spoil` may change the output before it is read back. */
export async function rewritten(source, { format = 'aof', spoil, ...given } = {}) {
  const options = { output: outputPath(format), now: NOW, ...given };
  const report = await withInput(source, {}, async (input) => {
    const plan = new Plan(format, options);
    const output = await openOutput([input], plan, 'before-compact', options);
    const newDraft = output.draft.bind(output);
    output.draft = async () => {
      const draft = await newDraft();
      const seal = draft.seal.bind(draft);
      return Object.assign(draft, { seal: () => seal().then(() => spoil?.(draft.path)) });
    };
    return rewrite([input], plan, output, options);
  });
  return { report, output: options.output };
}

/** The bytes of a file, or of everything under a directory by name. */
export function contentOf(target) {
  if (!fs.statSync(target).isDirectory()) return fs.readFileSync(target, 'base64');
  return Object.fromEntries(fs.readdirSync(target).map((name) => [name, contentOf(path.join(target, name))]));
}

/** Each group's position, consumers and pending entries, none of which DEBUG DIGEST covers. */
async function groupsOf({ call }, key, withOrphans) {
  const ids = new Set((await call('XRANGE', key, '-', '+')).map(([id]) => String(id)));
  const groups = [];
  for (const info of await call('XINFO', 'GROUPS', key)) {
    const [, name, , , , , , lastId] = info;
    const consumers = (await call('XINFO', 'CONSUMERS', key, name)).map(([, consumer]) => String(consumer));
    const pending = (await call('XPENDING', key, name, '-', '+', 1e6))
      .filter(([id]) => withOrphans || ids.has(String(id)))
      .map(([id, consumer, , deliveries]) => [id, consumer, deliveries].join());
    groups.push({ name: String(name), lastId: String(lastId), consumers, pending });
  }
  return groups;
}

async function heldIn(server, key, withOrphans) {
  const { call } = server;
  const type = await call('TYPE', key);
  // Whether a server keeps the sign of a zero depends on how large the set was when it came.
  if (type === 'zset') {
    const flat = await call('ZRANGE', key, 0, -1, 'WITHSCORES');
    return flat.map((item, index) => (index % 2 === 1 && String(item) === '-0' ? '0' : item.toString('latin1')));
  }
  // The digest of an array visits every index, however sparse it is.
  if (type === 'array')
    return String([await server.send('ARSCAN', key, 0, LAST_INDEX), await server.send('ARNEXT', key)]);
  const digest = String(await server.send('DEBUG', 'DIGEST-VALUE', key));
  if (type !== 'stream') return digest;
  const info = (await call('XINFO', 'STREAM', key)).map(String);
  const wanted = ['last-generated-id', 'entries-added', 'max-deleted-entry-id'];
  const counters = wanted.map((name) => info.includes(name) && info[info.indexOf(name) + 1]);
  return { digest, counters, groups: await groupsOf(server, key, withOrphans) };
}

/** What the server holds, by key. Orphans are the pending ids of deleted entries, which commands cannot carry. */
export async function stateOf(server, { withOrphans = true } = {}) {
  const state = {};
  for (const [, db] of String(await server.call('INFO', 'keyspace')).matchAll(/^db(\d+):/gm)) {
    await server.call('SELECT', db);
    const read = async (key) => {
      const expiry = await server.send('PEXPIRETIME', key);
      state[`${db} ${key.toString('latin1')}`] = [String(expiry).split(' ')[0], await heldIn(server, key, withOrphans)];
    };
    await Promise.all((await server.call('KEYS', '*')).map(read));
  }
  return state;
}

export async function loadedState(source, options = {}) {
  const server = await loadInServer(source);
  return stateOf(server, options).finally(() => server.stop('SIGKILL'));
}
