/**
 * The real releases that judge rdbkit: those in .ci/releases, as .ci/install-servers lays them out in the folder
 * that RDBKIT_SERVERS names. The tests of a release that is not there skip with a notice, and fail under .ci/run.
 *
 *   describeEachRelease('loads the output', (release) => {
 *     test('…', async () => { const server = await startServer({}, release.binary); … });
 *   });
 */
import fs from 'node:fs';
import path from 'node:path';
import { parseTarget } from '../../src/formats/releases.js';
import type { Server } from '../../src/model/server.js';
import { describeIf } from './needs.js';

/** It is also a `Server`, so `has(release, 'function')` works. */
export interface RealRelease extends Server {
  /** As `--target` spells it: `redis-7.2`. */
  readonly name: string;
  /** The path of its server. */
  readonly binary: string;
  /** The path of another of its programs: `cli`, `check-aof`, `check-rdb`. */
  program(name: string): string;
}

const FOLDER = process.env.RDBKIT_SERVERS ?? '/opt/rdbkit-servers';

export const REAL_RELEASES: readonly RealRelease[] = fs
  .readFileSync(new URL('../../.ci/releases', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((name) => {
    const server = parseTarget(name);
    if (!server) throw new Error(`.ci/releases names ${name}, which the table of releases lacks`);
    const program = (tool: string) => path.resolve(FOLDER, `${name}.d`, 'bin', `${server.product}-${tool}`);
    return { ...server, name, binary: path.resolve(FOLDER, name), program };
  });

export function realRelease(name: string): RealRelease {
  const release = REAL_RELEASES.find((known) => known.name === name);
  if (!release) throw new Error(`${name} is not in .ci/releases`);
  return release;
}

/** A `describe` for tests that need all of these releases; with none named, every release. */
export function describeWithReleases(...names: string[]) {
  const needed = names.length > 0 ? names.map(realRelease) : REAL_RELEASES;
  const missing = needed.filter(({ binary }) => !fs.existsSync(binary)).map(({ name }) => name);
  return describeIf(missing.length === 0, `${missing.join(', ')} in RDBKIT_SERVERS (see .ci/install-servers)`);
}

/** One `describe` for each release, or for each that `where` accepts. */
export function describeEachRelease(
  title: string,
  body: (release: RealRelease) => void,
  where: (release: RealRelease) => boolean = () => true,
): void {
  for (const release of REAL_RELEASES.filter(where)) {
    describeWithReleases(release.name)(`${release.name}: ${title}`, () => body(release));
  }
}
