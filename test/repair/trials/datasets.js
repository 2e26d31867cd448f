/** The traffic of four kinds of application. Each is a function that gives its next few commands. */

const WORDS = 'order invoice welcome reset export resize report digest refund signup search basket'.split(' ');
const words = (random, count) => Array.from({ length: count }, () => random.pick(WORDS)).join(' ');
const transaction = (...commands) => [['MULTI'], ...commands, ['EXEC']];
/** A whole second in the year 2100. */
const someDay = (random) => 4_102_444_800_000 + 1000 * random.below(1e7);

/** Many small keys in one database, most of them with an expiry. */
function sessions(random) {
  const open = [];
  return () => {
    const user = random.below(400);
    const choice = random.below(10);
    if (choice < 5 || open.length === 0) {
      const key = `session:${random.hex(24)}`;
      const value = JSON.stringify({ user, csrf: random.hex(32), seen: words(random, random.between(1, 8)) });
      open.push(key);
      const login = [
        ['SET', key, value],
        ['PEXPIREAT', key, someDay(random)],
      ];
      return choice < 2 ? transaction(...login, ['SADD', `user:${user}:sessions`, key]) : login;
    }
    if (choice < 7) return [['HSET', `user:${user}`, 'name', words(random, 2), 'visits', random.below(1000)]];
    if (choice < 8) return [['INCR', `hits:${random.pick(WORDS)}:${random.below(20)}`]];
    if (choice < 9) return [['PEXPIREAT', random.pick(open), someDay(random)]];
    return [['DEL', ...open.splice(random.below(open.length), 1)]];
  };
}

/** Binary values from a few bytes to more than a disk block, some compressible, some under binary names. */
function blobs(random) {
  const binary = (size) => random.bytes(size).toString('latin1');
  return () => {
    const choice = random.below(20);
    if (choice < 1) return [['SET', `image:${random.below(1e6)}`, binary(random.between(3000, 9000))]];
    if (choice < 4) return [['SET', `id:${binary(8)}`, binary(random.between(8, 200))]];
    if (choice < 7) return [['SET', `page:${random.below(200)}`, `<p>${words(random, 12)}</p>\n`.repeat(8)]];
    if (choice < 9) return [['HSET', `file:${random.below(60)}`, `part${random.below(4)}`, binary(300)]];
    if (choice < 10) return [['SETBIT', `seen:${random.below(8)}`, random.below(8000), 1]];
    return [['SET', `thumb:${random.hex(12)}`, binary(random.between(100, 1200))]];
  };
}

/** Job queues in four databases, which share some of their names. */
function queues(random) {
  const apps = { 0: 'web', 1: 'mail', 3: 'media', 9: 'billing' };
  let db = 0;
  let jobs = 0;
  return () => {
    const select = random.below(25) === 0;
    if (select) db = random.pick(Object.keys(apps));
    const queue = `queue:${random.pick(['default', apps[db], `${apps[db]}:slow`])}`;
    const job = `${apps[db]}:job:${++jobs}`;
    const choice = random.below(10);
    let commands = [['ZADD', 'schedule', random.below(1e9), job]];
    if (choice < 5) {
      const record = ['HSET', job, 'class', random.pick(WORDS), 'args', words(random, 4), 'id', random.hex(24)];
      commands = choice < 3 ? transaction(record, ['LPUSH', queue, job]) : [record, ['LPUSH', queue, job]];
    } else if (choice < 6) commands = [['RPOPLPUSH', queue, `${apps[db]}:working`]];
    else if (choice < 8) commands = transaction(['RPOP', queue], ['INCR', 'stat:processed']);
    else if (choice < 9) commands = [['XADD', `${apps[db]}:events`, `${1_700_000_000_000 + jobs}-0`, 'job', job]];
    return [['SELECT', db], ...commands];
  };
}

/** One collection of each type that spans many blocks, and only ever grows, among a few small keys. */
function huge(random) {
  let serial = 0;
  const several = (make) => Array.from({ length: random.between(1, 20) }, () => make(++serial)).flat();
  return () =>
    random.pick([
      () => [['HSET', 'profiles', ...several((n) => [`user:${n}`, `${random.pick(WORDS)} ${random.hex(10)}`])]],
      () => [['SADD', 'visitors', ...several(() => random.hex(20))]],
      () => [['ZADD', 'ranking', ...several((n) => [random.below(1e6) / 4, `player:${n}`])]],
      () => [['RPUSH', 'history', ...several((n) => `${n} ${random.pick(WORDS)} ${random.hex(16)}`)]],
      () => several((n) => [['XADD', 'events', `${1_700_000_000_000 + n}-0`, 'id', random.hex(16)]]).slice(0, 8),
      () => [['SET', `setting:${random.below(200)}`, words(random, 3)]],
    ])();
}

/** `steps` gives files of some hundred KiB. */
export const DATASETS = {
  sessions: { traffic: sessions, steps: 2400 },
  blobs: { traffic: blobs, steps: 360 },
  queues: { traffic: queues, steps: 2800 },
  huge: { traffic: huge, steps: 1200, keepPartial: true },
};
