/** A replay of a server's log against what that server held while it was live. RDBKIT_SEEDS=FROM-TO runs other seeds. */
import path from 'node:path';
import { expect, test } from 'vitest';
import { fitsArity } from '../../src/formats/aof/command-table.js';
import { withInput } from '../../src/load/input/open.js';
import { readDataset } from '../../src/replay/dataset.js';
import { comparable } from '../engine/agreement.js';
import { commandOf, Recorder, scanInto, session } from '../engine/support.js';
import { describeEachRelease } from '../support/releases.js';
import { logOf, startServer } from '../support/server.js';
import { randomCommands, seedsUpTo } from '../support/traffic.js';

/** A server logs these as they came, although their result can hang on its memory layout. Replay then stops. */
const MAY_STOP_REPLAY = /^(SORT|GEO[RS]|ZRANGESTORE|ZREMRANGEBYLEX)/;

function traffic(seed, release) {
  const { run } = session();
  const writesCorruptHll = (args) => run(args) === 'cannot-run' && args[0].startsWith('PF');
  return randomCommands(seed, 2000, release.version, { wild: true }).filter(
    (args) => fitsArity(commandOf(args)) && !MAY_STOP_REPLAY.test(args[0]) && !writesCorruptHll(args),
  );
}

/** In a transaction, a blocking command does not wait. */
const sendAll = (server, commands) =>
  Promise.all(
    commands
      .flatMap((args) => (/^B[LRZ]/.test(args[0]) ? [['MULTI'], args, ['EXEC']] : [args]))
      .map((args) => server.send(...args)),
  );

/** Takes out what no log tells: who only looked, and when an entry was read again. */
function logged(dataset, now, release) {
  const { keys, libraries } = comparable(dataset, now, release);
  for (const group of Object.values(keys).flatMap(({ groups }) => groups ?? [])) {
    group.consumers = [];
    group.pending = group.pending.map(([id, consumer]) => [id, consumer]);
  }
  return { keys, libraries };
}

describeEachRelease('a replay of the log', (release) => {
  test.each(seedsUpTo(2))('holds what the live server held, seed %i', async (seed) => {
    const now = Date.now();
    const server = await startServer({ appendonly: 'yes' }, release.binary);
    const commands = traffic(seed, release);
    await sendAll(server, commands.slice(0, 500));
    if (seed % 2 === 0) await server.rewrite();
    await sendAll(server, commands.slice(500));
    await server.call('SAVE');
    await server.stop();

    const live = await scanInto(path.join(server.dir, 'dump.rdb'), new Recorder());
    const replayed = new Recorder();
    const report = await withInput(logOf(server), {}, (log) => readDataset(log, replayed, { target: release }));
    expect(report.failures).toEqual([]);
    expect(logged(replayed, now, release)).toEqual(logged(live, now, release));
  });
});
