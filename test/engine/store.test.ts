import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Slice } from '../../src/bytes/slice.js';
import { Arena, NONE } from '../../src/engine/store/arena.js';
import { Dict } from '../../src/engine/store/dict.js';
import { Entries } from '../../src/engine/store/entries.js';
import { Sequence } from '../../src/engine/store/sequence.js';

const check = (arbitrary, numRuns, predicate) => fc.assert(fc.property(arbitrary, predicate), { seed: 1, numRuns });
const steps = (step, maxLength) => fc.array(step, { maxLength, size: 'max' });

test('arena blocks keep their bytes while others grow, change and go', async () => {
  const size = fc.oneof(fc.nat(40), fc.nat(700), fc.integer({ min: 60_000, max: 300_000 }));
  await check(steps(fc.tuple(fc.constantFrom('replace', 'extend', 'free'), fc.nat(7), size), 60), 40, (script) => {
    const arena = new Arena();
    const [refs, model] = [new Array(8).fill(NONE), []];
    for (const [step, [action, i, length]] of script.entries()) {
      if (action === 'replace' || refs[i] === NONE) {
        model[i] = Buffer.alloc(length, step + 1);
        refs[i] = arena.replace(refs[i], Slice.of(model[i]));
      } else if (action === 'extend') {
        model[i] = Buffer.concat([model[i]], model[i].length + length);
        refs[i] = arena.extend(refs[i], model[i].length);
      } else {
        arena.free(refs[i]);
        refs[i] = NONE;
      }
      expect(refs.every((ref, j) => ref === NONE || arena.read(ref, new Slice()).view().equals(model[j]))).toBe(true);
    }
  });
});

test('dicts that share a table behave as separate ordered sets', async () => {
  await check(steps(fc.tuple(fc.nat(9), fc.nat(2), fc.nat(400)), 2000), 20, (script) => {
    const entries = new Entries();
    const dicts = [0, 1, 2].map(() => new Dict(entries));
    const models = dicts.map(() => new Set());
    for (const [action, i, number] of script) {
      const name = 'x'.repeat(number % 5) + number;
      if (action < 6) {
        dicts[i].obtain(Slice.of(name));
        models[i].add(name);
      } else if (number > 0) expect(dicts[i].delete(Slice.of(name))).toBe(models[i].delete(name));
      else {
        dicts[i].free();
        [dicts[i], models[i]] = [new Dict(entries), new Set()];
      }
    }
    for (const [i, dict] of dicts.entries()) {
      expect(dict.toArray().map((entry) => entries.name(entry, new Slice()).latin1())).toEqual([...models[i]]);
      expect([...models[i]].map((name) => dict.find(Slice.of(name)))).toEqual(dict.toArray());
    }
    expect(entries.size).toBe(models.reduce((sum, model) => sum + model.size, 0));
  });
});

test('names too long for a page are found, kept and freed like short ones', () => {
  const entries = new Entries();
  const dict = new Dict(entries);
  const names = [65_000, 65_499, 65_500, 65_501, 65_532, 65_533, 200_000].flatMap((length) =>
    ['a', 'b'].map((last) => Slice.of('x'.repeat(length - 1) + last)),
  );
  const made = names.map((name) => dict.obtain(name));
  expect(new Set(made).size).toBe(names.length);
  expect(names.map((name) => dict.find(name))).toEqual(made);
  for (const name of names.filter((_, i) => i % 2 === 0)) dict.delete(name);
  expect(dict.toArray().map((entry) => entries.name(entry, new Slice()).latin1())).toEqual(
    names.filter((_, i) => i % 2 === 1).map((name) => name.latin1()),
  );
});

test('a sequence behaves as an array, through three levels of nodes and back', async () => {
  const place = fc.oneof(fc.constantFrom(0, 1), fc.double({ min: 0, max: 1, noNaN: true }));
  await check(steps(fc.tuple(fc.nat(2), place, fc.oneof(fc.nat(300), fc.nat(20_000))), 12), 12, (script) => {
    const sequence = new Sequence();
    const model = [];
    let next = 0;
    for (const [action, share, count] of script) {
      const index = Math.floor(share * model.length);
      if (action === 0) {
        const removed = model.splice(Math.max(0, Math.min(index, model.length - count)), count);
        const from = Math.min(index, model.length);
        expect(removed.every((item) => sequence.remove(from) === item)).toBe(true);
      } else {
        const added = Array.from({ length: count }, () => next++);
        for (const [i, item] of added.entries()) sequence.insert(action === 1 ? index + i : index, item);
        model.splice(index, 0, ...(action === 1 ? added : added.reverse()));
      }
      expect(sequence.toArray().join()).toBe(model.join());
      expect(sequence.first).toBe(model[0]);
    }
  });
});

test('a sequence kept in order ranks its items', () => {
  const sequence = new Sequence();
  const rank = (target) => sequence.rank(target, (item) => item < target);
  const count = 30_011;
  for (let i = 0; i < count; i++) sequence.insert(rank((i * 7919) % count), (i * 7919) % count);
  for (let item = 1; item < count; item += 2) sequence.remove(rank(item));
  expect(Array.from({ length: count }, (_, item) => item).filter((item) => rank(item) !== Math.ceil(item / 2))).toEqual(
    [],
  );
});
