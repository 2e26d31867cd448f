/** Seeded random write commands over a few keys, for comparing anything with a real server. */

const VALKEY = 900;
const YEAR_2100 = 4102444800;
/** Relative expiries are multiples of this, so that a test can round away the time that passed. */
export const TTL_STEP_MS = 1_000_000;

const MAX = '9223372036854775807';
const INTEGERS = ['0', '-1', '127', '128', '-4097', '32768', '2147483648', '9007199254740993', MAX, `-${MAX}`];
const ODD_TEXT = ['', '007', '+1', '-0', '1e3', '1.50', 'a\r\nb', '键', '__proto__', 'base64:AA==', '*', '$', '-'];
const SCORES = ['inf', '-inf', '-0', '0.1', '1e-300', '1.7976931348623157e308', '9007199254740993', '3e21', '.5'];
const FLOATS = ['0.1', '-2.7', '1e17', '1e-17', '5e-18', '123456789.123456789', '0x1.8p3', '1e300', '-1e300', 'inf'];
const JUNK = ['x', '', '-1', '0', '1', '2', '1.5', 'nan', 'NX', 'XX', 'COUNT', 'LIMIT', '(1', '1-1', '1e400'];

/** The seeds from 1 to `last`, or those of RDBKIT_SEEDS=FROM-TO. */
export function seedsUpTo(last) {
  const [from, to] = (process.env.RDBKIT_SEEDS ?? `1-${last}`).split('-').map(Number);
  return Array.from({ length: to - from + 1 }, (_, index) => from + index);
}

/** sfc32, a small generator with 128 bits of state. */
function generator(seed) {
  let [a, b, c, d] = [0x9e3779b9, 0x243f6a88, 0xb7e15162, seed];
  const next = () => {
    const sum = (a + b + d++) | 0;
    [a, b, c] = [b ^ (b >>> 9), (c + (c << 3)) | 0, (((c << 21) | (c >>> 11)) + sum) | 0];
    return (sum >>> 0) / 2 ** 32;
  };
  for (let i = 0; i < 20; i++) next();
  return next;
}

/**
 * `count` commands, each an array of arguments, for a server of this `serverVersion()`; versions 9.x are Valkey's.
 * Some fail, but all have a valid name and arity, and the same commands always build the same dataset.
 *
 * `wild` adds mangled arguments, commands whose result depends on the clock or on chance, and some that only a
 * loading server takes.
 */
export function randomCommands(seed, count, version, { wild = false } = {}) {
  const random = generator(seed);
  const isValkey = version >= VALKEY && version < VALKEY + 100;
  const redis = (since) => !isValkey && version >= since;
  const int = (low, high) => low + Math.floor(random() * (high - low + 1));
  const chance = (share) => random() < share;
  const pick = (...choices) => choices[int(0, choices.length - 1)];
  const maybe = (...words) => (chance(0.3) ? words : []);
  const repeat = (times, make) => Array.from({ length: times }, make).flat();
  const some = (make) => repeat(chance(0.03) ? int(60, 160) : int(1, 4), make);
  const counted = (make, most = 3) => {
    const times = int(1, most);
    return [times, ...repeat(times, make)];
  };

  const bytes = (length) => Buffer.from(repeat(length, () => int(0, 255)));
  const oddity = () => pick(pick(...INTEGERS), pick(...ODD_TEXT), bytes(int(1, 9)), `m${int(0, 400)}`);
  const member = () => (chance(0.75) ? pick(`m${int(0, 9)}`, int(-3, 9)) : oddity());
  const value = () => (chance(0.95) ? member() : pick('text '.repeat(int(5, 300)), bytes(int(10, 300))));
  const POOLS = ['str', 'num', 'bits', 'hll', 'list', 'set', 'zset', 'hash', 'stream', 'array'];
  const named = (pool) => `${pool}:${int(0, pool === 'stream' ? 1 : 4)}`;
  const anyKey = () => named(pick(...POOLS));
  const [str, num, bits, hll, list, set, zset, hash, stream, array] = POOLS.map(
    (pool) => () => (chance(0.02) ? anyKey() : named(pool)),
  );
  const [lex, geo, out] = ['lex', 'geo', 'out'].map((pool) => () => named(pool));
  // Valkey 9.0 never finishes its reply to an HPERSIST on a key of another type.
  const surelyHash = version === VALKEY ? () => named('fields') : hash;

  let ttls = 0;
  const steps = () => (int(1, 99) * 10_000 + (++ttls % 10_000)) * (TTL_STEP_MS / 1000);
  const absolute = () => pick(['EXAT', YEAR_2100 + int(0, 9)], ['PXAT', YEAR_2100 * 1000 + int(0, 9999)]);
  const expiry = () => (wild && chance(0.4) ? pick(['EX', steps()], ['PX', steps() * 1000]) : absolute());
  const expireAs = (prefix, key) => {
    const [unit, time] = expiry();
    const name = `${prefix}${unit[0] === 'P' ? 'P' : ''}EXPIRE${unit.endsWith('AT') ? 'AT' : ''}`;
    return [name, key, time, ...(version >= 700 ? maybe(pick('NX', 'XX', 'GT', 'LT')) : [])];
  };
  const index = () => (chance(0.95) ? int(-6, 9) : pick(MAX, `-${MAX}`));
  const side = () => pick('LEFT', 'RIGHT');
  const score = () => (chance(0.9) ? int(-40, 40) / 4 : pick(...SCORES));
  const scoreBound = () => pick(score(), `(${score()}`, '-inf', '+inf');
  const lexBound = () => pick('-', '+', `[m${int(0, 9)}`, `(m${int(0, 9)}`, `[${int(0, 9)}`);
  const limit = () => maybe('LIMIT', int(0, 3), int(-1, 5));
  const fields = (make = member) => ['FIELDS', ...counted(make)];
  const field = () => [pick('u1', 'u8', 'i5', 'i16', 'u63', 'i64'), pick(int(0, 200), `#${int(0, 9)}`)];
  const place = () =>
    chance(0.9) ? [int(0, 9000) / 1000, int(40_000, 49_000) / 1000] : [int(-180, 180), int(-86, 86) * 0.99];
  const distance = () => pick([int(0, 900), 'km'], [int(0, 600), 'mi'], [int(0, 9e5), 'm'], [int(0, 9e7), 'ft']);
  const nearest = () => [
    ...maybe(pick('ASC', 'DESC')),
    ...maybe('COUNT', int(1, 5), ...(wild ? maybe('ANY') : ['ANY'])),
  ];
  const area = () => pick(['BYRADIUS', ...distance()], ['BYBOX', int(0, 900), ...distance()]);
  let clock = 1;
  let iids = 0;
  const id = () => `${Math.max(0, clock - int(0, 8))}-${chance(0.8) ? 0 : 1}`;
  const ids = () => ['IDS', ...counted(id)];
  const [group, consumer] = [() => pick('g1', 'g2'), () => pick('c1', 'c2', 'c3')];
  const policy = () => (redis(802) ? maybe(pick('KEEPREF', 'DELREF', ...(wild ? ['ACKED'] : []))) : []);
  const trim = () => {
    const exactness = maybe(wild ? pick('=', '~') : '=');
    return [...pick(['MAXLEN', ...exactness, int(0, 30)], ['MINID', ...exactness, clock - int(1, 60)]), ...policy()];
  };
  const newId = () => (chance(0.8) ? `${++clock}-0` : version >= 700 ? `${clock}-*` : id());
  const counters = () => [...maybe('ENTRIESADDED', int(0, 99)), ...maybe('MAXDELETEDID', id())];
  const entry = () => repeat(int(1, 3), () => [member(), value()]);
  const cell = () => (chance(0.9) ? int(0, 12) : pick(int(0, 1e9), '9007199254740993', '18446744073709551613'));
  const library = () => {
    const name = `lib${int(0, 3)}`;
    return `#!lua name=${name}\nredis.register_function('${name}_f', function() return ${int(0, 9)} end)`;
  };

  /** Whether the server has it, how often to choose it, and a command. */
  const makers = [
    [true, 3, () => [pick('SET', 'set', 'SETNX', 'GETSET', 'APPEND'), str(), value()]],
    [
      true,
      3,
      () => ['SET', str(), value(), ...maybe(pick('NX', 'XX')), ...maybe('GET'), ...pick(expiry(), ['KEEPTTL'])],
    ],
    [wild, 1, () => pick(['SETEX', str(), steps(), value()], ['PSETEX', str(), steps() * 1000, value()])],
    [true, 1, () => [pick('MSET', 'MSETNX'), ...repeat(int(1, 3), () => [str(), value()])]],
    [true, 2, () => pick(['GETDEL', str()], ['GETEX', str(), ...pick([], expiry(), ['PERSIST'])])],
    [true, 1, () => ['SETRANGE', str(), pick(int(0, 40), int(0, 3000)), member()]],
    [
      version >= 804 && version !== VALKEY,
      1,
      () => ['MSETEX', ...counted(() => [str(), value()]), ...maybe(pick('NX', 'XX')), ...expiry()],
    ],
    [version >= 804, 1, () => ['SET', str(), member(), isValkey ? 'IFEQ' : pick('IFEQ', 'IFNE'), member()]],
    [redis(804), 1, () => ['DELEX', str(), ...pick([], [pick('IFEQ', 'IFNE'), member()], ['IFDNE', 'f'.repeat(16)])]],
    [isValkey, 1, () => ['DELIFEQ', str(), member()]],
    [
      true,
      2,
      () => pick([pick('INCR', 'DECR'), num()], [pick('INCRBY', 'DECRBY'), num(), pick(int(-9, 9), ...INTEGERS)]),
    ],
    [true, 2, () => ['INCRBYFLOAT', pick(num(), 'float'), pick(random() * 100, pick(...FLOATS))]],
    [true, 1, () => ['SET', num(), pick(int(-9, 9), int(-9, 9), ...INTEGERS)]],
    [
      redis(808),
      3,
      () => [
        ...['INCREX', num(), ...pick([], ['BYINT', pick(int(-9, 9), MAX)], ['BYFLOAT', pick(...FLOATS)])],
        ...[...maybe('LBOUND', int(-20, 5)), ...maybe('UBOUND', int(-5, 20)), ...maybe('SATURATE')],
        ...pick([], ['PERSIST'], [...expiry(), ...maybe('ENX')]),
      ],
    ],

    [true, 2, () => ['SETBIT', bits(), int(0, 700), int(0, 1)]],
    [
      true,
      1,
      () => pick(['BITOP', pick('AND', 'OR', 'XOR'), bits(), bits(), bits()], ['BITOP', 'NOT', bits(), bits()]),
    ],
    [redis(802), 1, () => ['BITOP', pick('DIFF', 'DIFF1', 'ANDOR', 'ONE'), bits(), ...repeat(int(1, 4), bits)]],
    [
      true,
      3,
      () => [
        ...['BITFIELD', bits(), ...maybe('GET', ...field())],
        ...repeat(int(0, 3), () => [
          ...maybe('OVERFLOW', pick('WRAP', 'SAT', 'SAT', 'FAIL')),
          ...[pick('SET', 'INCRBY'), ...field(), pick(int(-300, 300), pick(...INTEGERS))],
        ]),
      ],
    ],
    [true, 3, () => ['PFADD', hll(), ...repeat(pick(0, 1, 3, 20, 300), () => pick(member(), int(0, 1e9), value()))]],
    [true, 2, () => [pick('PFMERGE', 'PFCOUNT', 'PFCOUNT'), ...repeat(int(1, 2), hll)]],
    [true, 0.1, () => ['PFDEBUG', pick('TODENSE', 'ENCODING'), hll()]],

    [true, 5, () => [pick('LPUSH', 'RPUSH', 'RPUSH', 'LPUSHX', 'RPUSHX'), list(), ...some(value)]],
    [true, 2, () => [pick('LPOP', 'RPOP'), list(), ...maybe(int(0, 4))]],
    [true, 2, () => pick(['LSET', list(), int(-6, 9), value()], ['LREM', list(), int(-2, 2), member()])],
    [true, 1, () => ['LINSERT', list(), pick('BEFORE', 'AFTER'), member(), value()]],
    [true, 1, () => ['LTRIM', list(), pick(0, 1, index()), pick(-1, -2, index())]],
    [true, 1, () => pick(['RPOPLPUSH', list(), list()], ['LMOVE', list(), list(), side(), side()])],
    [version >= 700, 1, () => ['LMPOP', ...counted(list), side(), ...maybe('COUNT', int(1, 3))]],
    [wild, 1, () => pick([pick('BLPOP', 'BRPOP'), list(), list(), 0.5], ['BLMPOP', 0, ...counted(list), side()])],
    [wild, 1, () => pick(['BRPOPLPUSH', list(), list(), 1], ['BLMOVE', list(), list(), side(), side(), 0])],

    [true, 4, () => ['SADD', set(), ...some(pick(member, () => int(-5, 300)))]],
    [true, 2, () => pick(['SREM', set(), ...some(member)], ['SMOVE', set(), set(), member()])],
    [true, 2, () => [pick('SUNIONSTORE', 'SINTERSTORE', 'SDIFFSTORE'), pick(set, out)(), ...repeat(int(1, 3), set)]],
    [true, 0.5, () => ['SPOP', set(), ...(wild ? pick([], [int(0, 9)]) : [pick(0, 1e6)])]],
    [
      true,
      3,
      () => [
        ...['SORT', pick(list, set, zset)(), ...maybe('DESC'), ...limit()],
        ...pick(['ALPHA'], [], ['BY', 'nosort'], ['BY', pick('num:*', 'hash:*->n'), ...(wild ? maybe('ALPHA') : [])]),
        ...[...maybe('GET', '#'), ...maybe('GET', pick('str:*', 'hash:*->m1', 'none')), 'STORE', out()],
      ],
    ],

    [
      true,
      5,
      () => [
        'ZADD',
        zset(),
        ...maybe(pick('NX', 'XX')),
        ...maybe(pick('GT', 'LT', 'CH')),
        ...some(() => [score(), member()]),
      ],
    ],
    [
      true,
      2,
      () => pick(['ZINCRBY', zset(), score(), member()], ['ZADD', zset(), ...maybe('GT'), 'INCR', score(), member()]),
    ],
    [true, 2, () => pick(['ZREM', zset(), ...some(member)], [pick('ZPOPMIN', 'ZPOPMAX'), zset(), ...maybe(int(0, 3))])],
    [
      true,
      1,
      () =>
        pick(['ZREMRANGEBYRANK', zset(), index(), index()], ['ZREMRANGEBYSCORE', zset(), scoreBound(), scoreBound()]),
    ],
    [
      true,
      2,
      () => pick(['ZADD', lex(), ...some(() => [0, member()])], ['ZREMRANGEBYLEX', lex(), lexBound(), lexBound()]),
    ],
    [version >= 700, 1, () => ['ZMPOP', ...counted(zset), pick('MIN', 'MAX'), ...maybe('COUNT', int(1, 3))]],
    [wild, 1, () => pick([pick('BZPOPMIN', 'BZPOPMAX'), zset(), zset(), 0], ['BZMPOP', 1, ...counted(zset), 'MAX'])],
    [true, 1, () => ['ZDIFFSTORE', out(), ...counted(() => pick(zset, set)())]],
    [
      true,
      3,
      () => {
        const sources = counted(() => pick(zset, zset, set)());
        const aggregate = maybe('AGGREGATE', pick('SUM', 'MIN', 'MAX', redis(808) ? 'COUNT' : 'SUM'));
        const weights = maybe('WEIGHTS', ...repeat(sources[0], score));
        return [pick('ZUNIONSTORE', 'ZINTERSTORE'), pick(zset, out)(), ...sources, ...weights, ...aggregate];
      },
    ],
    [true, 1, () => ['ZRANGESTORE', out(), zset(), index(), index(), ...maybe('REV')]],
    [true, 1, () => ['ZRANGESTORE', out(), zset(), scoreBound(), scoreBound(), 'BYSCORE', ...maybe('REV'), ...limit()]],
    [true, 1, () => ['ZRANGESTORE', out(), lex(), lexBound(), lexBound(), 'BYLEX', ...maybe('REV'), ...limit()]],

    [
      true,
      2,
      () => ['GEOADD', geo(), ...maybe(pick('NX', 'XX', 'CH')), ...repeat(int(1, 4), () => [...place(), member()])],
    ],
    [true, 1, () => ['GEORADIUS', geo(), ...place(), ...distance(), ...nearest(), pick('STORE', 'STOREDIST'), out()]],
    [
      true,
      1,
      () => ['GEORADIUSBYMEMBER', geo(), member(), ...distance(), ...nearest(), pick('STORE', 'STOREDIST'), out()],
    ],
    [
      true,
      2,
      () => [
        ...['GEOSEARCHSTORE', out(), geo(), ...pick(['FROMMEMBER', member()], ['FROMLONLAT', ...place()]), ...area()],
        ...[...nearest(), ...maybe('STOREDIST')],
      ],
    ],
    [isValkey, 1, () => ['GEOSEARCHSTORE', out(), geo(), 'BYPOLYGON', 4, ...repeat(4, place), ...maybe('STOREDIST')]],

    [true, 5, () => [pick('HSET', 'HMSET'), hash(), ...some(() => [member(), value()])]],
    [true, 2, () => pick(['HSETNX', hash(), member(), value()], ['HDEL', hash(), ...some(member)])],
    [true, 1, () => ['HINCRBY', hash(), pick('n', member()), pick(int(-9, 9), int(-9, 9), MAX)]],
    [true, 1, () => ['HINCRBYFLOAT', hash(), pick('f', member()), pick(...FLOATS.slice(0, -1))]],
    [version >= 704, 3, () => pick([...expireAs('H', hash()), ...fields()], ['HPERSIST', surelyHash(), ...fields()])],
    [version >= 800, 1, () => ['HGETEX', hash(), ...pick(expiry(), ['PERSIST']), ...fields()]],
    [version >= 800 && version !== VALKEY, 0.5, () => ['HGETDEL', hash(), ...fields()]],
    [
      version >= 800,
      2,
      () => [
        ...[
          'HSETEX',
          surelyHash(),
          ...maybe(pick('FNX', 'FXX')),
          ...(isValkey && version > VALKEY ? maybe(pick('NX', 'XX')) : []),
        ],
        ...[...pick([], expiry(), ['KEEPTTL']), ...fields(() => [member(), value()])],
      ],
    ],

    [true, 9, () => ['XADD', stream(), ...maybe('NOMKSTREAM'), ...(chance(0.1) ? trim() : []), newId(), ...entry()]],
    [true, 1.5, () => pick(['XTRIM', stream(), ...trim()], ['XDEL', stream(), id(), id()])],
    [true, 0.3, () => ['XSETID', stream(), id(), ...(version >= 700 ? counters() : [])]],
    [true, 2, () => ['XGROUP', pick('CREATE', 'CREATE', 'SETID'), stream(), group(), pick('0', '$', id())]],
    [version >= 700, 0.3, () => ['XGROUP', 'CREATE', stream(), group(), id(), 'MKSTREAM', 'ENTRIESREAD', pick(-1, 0)]],
    [true, 0.7, () => ['XGROUP', pick('CREATECONSUMER', 'DELCONSUMER'), stream(), group(), consumer()]],
    [true, 0.2, () => ['XGROUP', 'DESTROY', stream(), group()]],
    [
      true,
      4,
      () => [
        ...['XREADGROUP', 'GROUP', group(), consumer(), ...maybe('COUNT', int(0, 3)), ...maybe('NOACK')],
        ...(redis(804) ? maybe('CLAIM', 0) : []),
        ...pick(['STREAMS', stream(), pick('>', '>', '0', id())], ['STREAMS', stream(), stream(), '>', '>']),
      ],
    ],
    [true, 1, () => ['XACK', stream(), group(), id(), id()]],
    [
      true,
      3,
      () => [
        ...['XCLAIM', stream(), group(), consumer(), 0, id(), id(), ...maybe('FORCE'), ...maybe('JUSTID')],
        ...[...maybe('TIME', int(1, 9)), ...maybe('RETRYCOUNT', int(0, 9)), ...maybe('LASTID', id())],
      ],
    ],
    [
      true,
      1,
      () => [
        'XAUTOCLAIM',
        stream(),
        group(),
        consumer(),
        0,
        pick('-', id(), `(${id()}`),
        ...maybe('COUNT', 2),
        ...maybe('JUSTID'),
      ],
    ],
    [
      redis(802),
      2,
      () => [...pick(['XDELEX', stream()], ['XACKDEL', stream(), group()]), ...pick(policy(), ['ACKED']), ...ids()],
    ],
    [
      redis(808),
      2,
      () => [
        'XNACK',
        stream(),
        group(),
        pick('SILENT', 'FAIL', 'FATAL'),
        ...ids(),
        ...maybe('FORCE'),
        ...maybe('RETRYCOUNT', 7),
      ],
    ],
    [redis(806), 1, () => ['XIDMPRECORD', stream(), pick('p1', 'p2'), member(), id()]],
    [
      redis(806),
      0.2,
      () => ['XCFGSET', stream(), ...maybe('IDMP-DURATION', pick(500, 900)), ...maybe('IDMP-MAXSIZE', int(1, 4))],
    ],

    [
      redis(808),
      2,
      () => pick(['ARSET', array(), cell(), value(), value()], ['ARMSET', array(), cell(), value(), cell(), '1.5']),
    ],
    [
      redis(808),
      3,
      () => pick(['ARINSERT', array(), value(), value()], ['ARRING', array(), int(1, 9), ...some(member)]),
    ],
    [
      redis(808),
      2,
      () =>
        pick(['ARDEL', array(), cell(), cell()], ['ARDELRANGE', array(), cell(), cell()], ['ARSEEK', array(), cell()]),
    ],

    [true, 3, () => pick(expireAs('', anyKey()), expireAs('', anyKey()), ['PERSIST', anyKey()])],
    [wild, 0.5, () => pick(['PEXPIREAT', anyKey(), 5], ['SET', str(), value(), 'PXAT', 5])],
    [
      wild && redis(806),
      2,
      // With an id of its own, a repeated iid is added on a live server and refused by a loading one.
      () => ['XADD', stream(), ...pick(['IDMP', 'p1', `i${++iids}`], ['IDMPAUTO', 'p2']), newId(), 'f', ++iids],
    ],
    [true, 2, () => [pick('DEL', 'UNLINK'), anyKey(), ...maybe(anyKey())]],
    [true, 1, () => [pick('RENAME', 'RENAMENX'), anyKey(), pick(out, out, anyKey)()]],
    [true, 2, () => ['COPY', anyKey(), pick(out, out, anyKey)(), ...maybe('DB', pick(0, 3, 99)), ...maybe('REPLACE')]],
    [true, 0.5, () => ['MOVE', anyKey(), pick(0, 3, 99)]],
    [true, 0.2, () => pick(['SELECT', pick(0, 0, 0, 3)], ['SWAPDB', pick(0, 3), pick(3, 15)])],
    [true, 0.02, () => [pick('FLUSHDB', 'FLUSHDB', 'FLUSHALL'), ...maybe('ASYNC')]],
    [
      version >= 700,
      0.5,
      () => ['FUNCTION', ...pick(['LOAD', ...maybe('REPLACE'), library()], ['DELETE', `lib${int(0, 3)}`])],
    ],
    [version >= 700, 0.05, () => ['FUNCTION', 'FLUSH']],
  ].filter(([isAvailable]) => isAvailable);

  function mangle(command) {
    const first = ['XGROUP', 'FUNCTION'].includes(command[0]) ? 2 : 1;
    // Redis and Valkey accept different arguments around FIELDS, and releases differ in the arity of PFDEBUG.
    if (['SELECT', 'PFDEBUG'].includes(command[0]) || command.includes('FIELDS')) return command;
    const at = int(first, command.length);
    return command.toSpliced(at, int(0, 1), ...pick([], [pick(...JUNK)], [pick(...JUNK)], [pick(...command)]));
  }

  const total = makers.reduce((sum, [, weight]) => sum + weight, 0);
  return Array.from({ length: count }, () => {
    let roll = random() * total;
    const [, , make] = makers.find(([, weight]) => {
      roll -= weight;
      return roll < 0;
    });
    return wild && chance(0.1) ? mangle(make()) : make();
  });
}
