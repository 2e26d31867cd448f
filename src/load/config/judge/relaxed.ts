/**
 * Under `rdb-version-check relaxed`, Valkey tries a snapshot of a format that is not its own. It loads what both products
 * had at the fork, and stops at the first record that is newer.
 */
import { quote } from '../../../bytes/text.js';
import { firstReaderOf, has, hasReached, isFeature, readersOf, triesFormat } from '../../../formats/releases.js';
import type { Key } from '../../../model/key.js';
import { formatServer, type Server, type SnapshotHeader } from '../../../model/server.js';
import { Sink } from '../../../model/sink.js';
import { rewriteCommand } from '../../advice.js';
import { EndScan, scan } from '../../scan.js';
import { type Evidence, type Outcome, STARTS, stops } from './outcome.js';

class ForeignKeySearch extends Sink {
  found: { file: string; offset: number; what: string } | undefined;
  private file = '';
  private hasFieldExpiry = false;

  constructor(
    private readonly target: Server,
    private readonly header: SnapshotHeader,
  ) {
    super();
  }

  override partStart(name: string): void {
    this.file = name;
  }

  override keyStart({ type }: Key): boolean {
    this.hasFieldExpiry = false;
    return type === 'hash';
  }

  override field(_name: unknown, _value: unknown, expireAt: unknown): void {
    this.hasFieldExpiry ||= expireAt !== undefined;
  }

  override keyEnd(key: Key): void {
    if (!this.isForeign(key)) return;
    this.found = { file: this.file, offset: key.offset, what: `the ${key.type} ${quote(key.name)}` };
    throw new EndScan();
  }

  override snapshotEnd(): void {
    throw new EndScan();
  }

  private isForeign({ type, encoding, metadata }: Key): boolean {
    const { target, header } = this;
    if (metadata || (isFeature(type) && !has(target, type))) return true;
    if (type === 'stream') return has(firstReaderOf(header), 'stream-idmp');
    const hasExpiries = this.hasFieldExpiry || encoding === 'listpackex';
    return hasExpiries && (header.dialect !== target.product || !has(target, 'field-expiry'));
  }
}

export async function judgeRelaxed({
  config: { settings },
  target,
  input,
  counts,
  signal,
}: Evidence): Promise<Outcome> {
  const { header } = counts;
  if (!target || !header || hasReached(target, readersOf(header)) || !triesFormat(target, settings, header))
    return STARTS;
  const search = new ForeignKeySearch(target, header);
  await scan(input, search, { settings, signal, onFinding: () => {} });
  const { found } = search;
  if (!found) return STARTS;
  const release = formatServer(target);
  const message = `That server would not start: even under "rdb-version-check relaxed", ${release} cannot read ${found.what} as it is stored.`;
  return stops(found, message, rewriteCommand('convert', input, `--target ${release}`));
}
