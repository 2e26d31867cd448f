/**
 * Differently shaped datasets, for measuring the memory estimate. Each has the first server version that can hold it,
 * and a Lua script that builds it from a seed; `n` scales it.
 */

const PRELUDE = `
  local n = tonumber(ARGV[1])
  local call, random = redis.call, math.random
  math.randomseed(1)
  local function text(length)
    local parts = {}
    for i = 1, math.ceil(length / 6) do parts[i] = string.format('%06x', random(0xffffff)) end
    return ('x' .. table.concat(parts)):sub(1, length)
  end
  local function id() return random(99999999) end
  local LATER = '4100000000000'
`;

const shape = (name, body, since = {}) => ({ name, script: PRELUDE + body, since: { redis: 0, valkey: 0, ...since } });

export const SHAPES = [
  shape('counters', `for i = 1, 40 * n do call('SET', 'hits:' .. i, random(30000)) end`),
  shape(
    'sessions',
    `for i = 1, 20 * n do
      local key = 'session:' .. text(32)
      call('SET', key, text(random(8, 200)))
      call('PEXPIREAT', key, LATER)
    end`,
  ),
  shape('pages', `for i = 1, n do call('SET', 'page:/articles/' .. i, text(random(200, 9000))) end`),
  shape(
    'small hashes',
    `for i = 1, 10 * n do
      for f = 1, random(12) do call('HSET', 'user:' .. i, 'field' .. f, f % 3 == 0 and id() or text(random(30))) end
    end`,
  ),
  shape(
    'wide hashes',
    `for i = 1, 2 * n do
      for f = 1, random(3, 30) do call('HSET', 'product:' .. i, 'field' .. f, text(random(f % 3 == 0 and 300 or 20))) end
    end`,
  ),
  shape(
    'sets',
    `for i = 1, n do
      for m = 1, random(i % 10 < 2 and 900 or 40) do call('SADD', 'set:' .. i, i % 2 == 0 and id() or text(random(5, 24))) end
    end`,
  ),
  shape(
    'sorted sets',
    `for i = 1, n do
      for m = 1, random(i % 10 == 0 and 600 or 60) do
        call('ZADD', 'board:' .. i, ({ id(), id() / 100, random() })[i % 3 + 1], 'player:' .. id())
      end
    end`,
  ),
  shape(
    'lists',
    `for i = 1, n do
      for e = 1, random(i % 10 == 0 and 800 or 30) do call('RPUSH', 'queue:' .. i, e % 4 == 0 and id() or text(random(80))) end
    end`,
  ),
  shape(
    'huge keys',
    `for i = 1, 20 * n do
      call('HSET', 'hash', 'field:' .. i, text(12))
      call('SADD', 'set', text(20))
      call('ZADD', 'zset', random(), 'member:' .. i)
      call('RPUSH', 'list', text(30))
    end`,
  ),
  shape(
    'streams',
    `for i = 1, n / 20 do
      local key, time = 'events:' .. i, 1700000000000
      for e = 1, random(1500) do
        time = time + random(900)
        call('XADD', key, string.format('%.0f-0', time), 'kind', text(6), 'user', id(), 'note', text(random(40)))
      end
      call('XGROUP', 'CREATE', key, 'mail', '0')
      if i % 2 == 0 then call('XREADGROUP', 'GROUP', 'mail', 'worker', 'COUNT', random(300), 'STREAMS', key, '>') end
    end`,
    { redis: 700 },
  ),
  shape(
    'field expiries',
    `for i = 1, n do
      for f = 1, random(i % 20 == 0 and 900 or 20) do
        call('HSET', 'tokens:' .. i, 'token' .. f, text(20))
        if f % 3 > 0 then call('HPEXPIREAT', 'tokens:' .. i, string.format('%.0f', LATER + id()), 'FIELDS', 1, 'token' .. f) end
      end
    end`,
    { redis: 704, valkey: 900 },
  ),
  shape(
    'arrays',
    `for i = 1, n do
      for c = 1, random(i % 10 == 0 and 900 or 30) do
        call('ARSET', 'array:' .. i, i % 4 == 0 and random(200000) or c, c % 2 == 0 and id() or text(random(30)))
      end
    end`,
    { redis: 808, valkey: Infinity },
  ),
];
