/** One trial: damage a file that a server wrote, salvage it, and have a server judge the result. */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { DAMAGE } from './damage.js';
import { DATASETS } from './datasets.js';
import { LAYOUTS, originalsOf } from './originals.js';
import { outline } from './outline.js';
import { seeded } from './random.js';
import { isInvisible, score, withoutDamaged } from './score.js';
import { load, writeFiles } from './server.js';

/** A bad block is the hard case, so it comes twice as often as each other accident. */
const ROTATION = [...Object.keys(DAMAGE), 'zeroed', 'random', 'stale', 'missing'];

/** Trial `number` of a seed is always the same, whichever others are run. */
function plan(seed, number) {
  const random = seeded(seed, 'trial', number);
  const [dataset, layout] = [random.pick(Object.keys(DATASETS)), random.pick(LAYOUTS)];
  return { number, dataset, layout, damage: ROTATION[number % ROTATION.length], random };
}

function readFiles(dir) {
  const names = fs.readdirSync(dir, { recursive: true }).filter((name) => fs.statSync(path.join(dir, name)).isFile());
  return Object.fromEntries(names.map((name) => [name, fs.readFileSync(path.join(dir, name), 'latin1')]));
}

/** Leaves the files in `dir`, under good/, bad/, other/ and out/. */
async function runTrial({ dataset, damage: kind, random }, { files, older, truth }, salvage, dir) {
  const name = random.pick(Object.keys(older).sort());
  const file = { text: files[name], older: older[name], ...outline(files[name]) };
  const damage = DAMAGE[kind](file, random);
  const { extents, isReversible = false, otherCopy } = damage;
  const { keepPartial } = DATASETS[dataset];
  const at = (folder) => path.join(dir, folder, name.split('/')[0]);
  const filesWith = (text) => ({ ...files, [name]: text });
  writeFiles(path.join(dir, 'good'), files);
  writeFiles(path.join(dir, 'bad'), filesWith(damage.text));
  if (otherCopy) writeFiles(path.join(dir, 'other'), filesWith(otherCopy));
  fs.mkdirSync(path.join(dir, 'out'));

  const result = { file: name, extents, isReversible, isExact: false };
  const options = { output: at('out'), keepPartial, with: otherCopy && [at('other')] };
  const attempt = (allowLoss) => salvage(at('bad'), { ...options, allowLoss }).catch((error) => error);
  let report = await attempt(false);
  // A snapshot's checksum can prove that a value has changed, and not say which. The user must then accept that.
  const wasRefused = report.code === 'refused';
  if (wasRefused) report = await attempt(true);
  if (report instanceof Error) return { ...result, failure: `salvage failed: ${report.message}` };
  const out = readFiles(path.join(dir, 'out'));
  fs.writeFileSync(path.join(dir, 'report.json'), JSON.stringify(report, null, 2));
  // The server has loaded these very bytes already.
  if (Object.entries(files).every(([part, text]) => out[part] === text)) return { ...result, isExact: true };

  const { keys: held, refusal } = await load(out, dir);
  if (refusal) return { ...result, failure: `the server refused the output: ${refusal}` };
  if (isInvisible(file, damage) && out[name] === damage.text) return { ...result, isInvisible: true };
  const { keys: ideal } = await load(filesWith(withoutDamaged(file, extents)), dir);
  const scores = score({ file, extents, keepPartial, wasRefused, output: out[name] ?? '', report, truth, ideal, held });
  return { ...result, isInvisible: wasRefused, ...scores };
}

/** What went wrong in a trial, by the promise that it breaks. */
function missesOf({ failure, isReversible, isExact, cost = {}, unnamed = [] }) {
  const beyond = Object.entries(cost).flatMap(([what, count]) => (count > 0 ? `${count} ${what}` : []));
  const naming = (kind) => {
    const ids = unnamed.filter((key) => key.kind === kind).map(({ id }) => JSON.stringify(id));
    return ids.length > 0 && `${ids.length} ${kind} and not named, such as ${ids[0]}`;
  };
  const misses = {
    cost: failure ?? (beyond.length > 0 && `cost ${beyond.join(' and ')} beyond the damage`),
    undo: isReversible && !isExact && 'not undone exactly',
    misplaced: naming('misplaced'),
    invented: naming('invented'),
    wrong: naming('wrong'),
    member: naming('member'),
  };
  return Object.fromEntries(Object.entries(misses).filter(([, miss]) => miss));
}

/** Yields the results of the first `count` trials that `wanted` accepts. The files of a miss are copied to `keep`. */
export async function* trials({ salvage, seed, count, first = 0, wanted = () => true, cache, keep }) {
  const originals = {};
  for (let number = first, left = count; left > 0 && number < first + 1000 * count; number++) {
    const trial = plan(seed, number);
    if (!wanted(trial)) continue;
    const { dataset, layout, damage } = trial;
    originals[dataset] ??= await originalsOf(dataset, seed, cache);
    const original = originals[dataset][layout];
    // Redis 6.2 writes no multi-part log.
    if (!original) continue;
    left--;
    const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'rdbkit-trial-'));
    try {
      original.truth ??= (await load(original.files, dir)).keys;
      const result = await runTrial(trial, original, salvage, dir);
      const misses = missesOf(result);
      if (keep && (count === 1 || Object.keys(misses).length > 0)) {
        fs.cpSync(dir, path.join(keep, `${seed}-${number}`), { recursive: true });
      }
      yield { number, dataset, layout, damage, ...result, misses };
    } finally {
      fs.rmSync(dir, { recursive: true });
    }
  }
}
