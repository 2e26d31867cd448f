import { expect, test } from 'vitest';
import { keys } from '../../../src/index.js';
import { fixture } from '../../support/files.js';
import { answersOf, double, holding } from '../../support/modules.js';
import { tryDump } from '../../support/records.js';

const cbor = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');

/** As text, since JSON.parse would round the numbers. */
async function documentText(source, options = {}) {
  const { text, error } = await tryDump(source, options);
  if (error) throw error;
  return /"decoded":\{"kind":"json","document":(.*)\}\}\n/.exec(text)?.[1];
}

test.each(answersOf('valkey-json'))('$key is what JSON.GET gave, digit for digit', async ({ key, reply }) => {
  expect(await documentText(fixture('modules/valkey-json.rdb'), { key: [key] })).toBe(reply);
});

test('the four encodings give the same document', async () => {
  const text = '{"a":[1.0,-2,null,true],"é":"x"}';
  const encodings = [
    [0, 32, 2, [128, 'a', 64, 4, [4, double(1)], [8, -2], 1, [16, '1']], [128, 'é', 2, 'x']],
    [2, text, 1, 'index', 'path'],
    [3, text],
    [4, cbor('a2 6161 84 f93c00 21 f6 f5 62c3a9 6178')],
  ];
  for (const [version, ...items] of encodings)
    expect(await documentText(holding('ReJSON-RL', version, items))).toBe(text);
});

test.each([
  ['82 1bffffffffffffffff 3b7fffffffffffffff', '[18446744073709551615,-9223372036854775808]'],
  ['9f fa3fc00000 fb3fb999999999999a ff', '[1.5,0.1]'],
  ['d848 42 01ff', '[1,-1]'],
  ['d847 48 ffffffffffffffff', '[18446744073709551615]'],
  ['d854 44 cd34 003c', '[0.3,1.0]'],
  ['d855 44 cdcccc3d', '[0.1]'],
  ['da00010000 42 c03f', '[1.5]'],
])('the CBOR %s is %s', async (hex, text) => {
  expect(await documentText(holding('ReJSON-RL', 4, cbor(hex)))).toBe(text);
});

test('a record stays on its line, and no control reaches a terminal', async () => {
  expect(await documentText(holding('ReJSON-RL', 3, '[\n"\u009b"]'))).toBe('["\\u009b"]');
});

test('the library gives a document as data, with BigInts where a number would round', async () => {
  const found = [];
  for await (const { decoded } of keys(holding('ReJSON-RL', 3, '{"big":18446744073709551615,"__proto__":[1.50]}')))
    found.push(Object.entries(decoded.document));
  expect(found).toEqual([
    [
      ['big', 18446744073709551615n],
      ['__proto__', [1.5]],
    ],
  ]);
});
