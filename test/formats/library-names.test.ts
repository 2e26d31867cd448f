import { expect, test } from 'vitest';
import { Slice } from '../../src/bytes/slice.js';
import { libraryNames } from '../../src/formats/library-names.js';

const HEAD = '#!lua name=server\n';

function judged(code, head = HEAD) {
  const { use, portable } = libraryNames(Slice.of(head + code));
  return portable ? String(portable).slice(head.length) : use;
}

test.each([
  ["redis.call('get', 'server.x') -- server.call", 'common'],
  ['--[==[ ]] server.call ]==] x = [[server.call]] .. "\\"server.call"', 'common'],
  ['t = { server = 1 }; t.server.x = t . server; t:server(); myserver.x(); server2.x()', 'common'],
  [
    "server.register_function('é', function() return server.call('server') end)",
    "redis.register_function('é', function() return redis.call('server') end)",
  ],
  ["x = 'a'..server.sha1hex('') == server", "x = 'a'..redis.sha1hex('') == redis"],
  ['local api = server\napi.log()', 'local api = redis\napi.log()'],
  ['pcall(server.call)', 'pcall(redis.call)'],
  ['server.log(server.VALKEY_VERSION)', 'valkey'],
  ['local redis = 1; server.log()', 'valkey'],
  ['server.log(); local function f(a, server) return server.x end', 'valkey'],
  ['local server = redis; server.log()', 'unknown'],
  ['for _, server in ipairs(t) do x = server.name end', 'unknown'],
  ['local isValkey = pcall(function() return server end)', 'unknown'],
  ['if redis.SERVER_NAME then end', 'unknown'],
])('%s', (code, expected) => {
  expect(judged(code)).toBe(expected);
});

test('a library in another language is not judged', () => {
  expect(judged('server.log()', '#!wasm name=x\n')).toBe('unknown');
});

test.each(['[', '"a', ' ', 'function ', 'local a,', '\\"'])('a megabyte of %j is read to its end', (piece) => {
  expect(judged(`server.log() ${piece.repeat(2 ** 20 / piece.length)}`)).toMatch(/^redis\.log/);
});
