/**
 * How a second thread (stats-worker.ts) shares `stats` of a large snapshot. It only estimates. The main thread sums all
 * keys in file order, so the report does not depend on which thread read them.
 *
 * A key passes between the threads as nine little-endian doubles, of which NaN stands for none, and then its name.
 */
import { WORD_SLACK } from '../../bytes/bytes.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import { asBuffer } from '../../io/content.js';
import { packageFile } from '../../io/host.js';
import type { Split } from '../../load/stripes/split.js';
import { Key, type KeyType } from '../../model/key.js';
import type { Criteria } from '../../replay/selection.js';
import type { Breakdown } from './breakdown.js';
import type { Estimate, Servers } from './estimator.js';

/** The offsets within such a record. */
const [FORM, NAME_LENGTH, SIZE, EXPIRE_AT, IDLE, FREQUENCY, USAGE, ALLOCATED, LENGTH, NAME] = [
  0, 8, 16, 24, 32, 40, 48, 56, 64, 72,
];

export interface StatsShareOptions extends Servers {
  criteria: Criteria;
}

export interface StatsShare {
  /** The pairs of type and encoding that have been met. A key's FORM is an index into these. */
  forms: { type: KeyType; encoding: string }[];
  /** Each holds whole keys. */
  pieces: Uint8Array[];
}

function indexOfForm(forms: StatsShare['forms'], type: KeyType, encoding: string): number {
  for (let i = 0; i < forms.length; i++) if (forms[i].type === type && forms[i].encoding === encoding) return i;
  return forms.push({ type, encoding }) - 1;
}

export function writeEstimate(out: ByteWriter, forms: StatsShare['forms'], key: Key, estimate: Estimate): void {
  out.reserve(NAME + key.name.length + WORD_SLACK);
  const { words, position: at } = out;
  words.setFloat64(at + FORM, indexOfForm(forms, key.type, estimate.encoding), true);
  words.setFloat64(at + NAME_LENGTH, key.name.length, true);
  words.setFloat64(at + SIZE, key.size, true);
  words.setFloat64(at + EXPIRE_AT, Number(key.expireAt ?? Number.NaN), true);
  words.setFloat64(at + IDLE, Number(key.idleSeconds ?? Number.NaN), true);
  words.setFloat64(at + FREQUENCY, key.frequency ?? Number.NaN, true);
  words.setFloat64(at + USAGE, estimate.usage, true);
  words.setFloat64(at + ALLOCATED, estimate.allocated, true);
  words.setFloat64(at + LENGTH, estimate.length, true);
  out.position += NAME;
  out.slice(key.name);
}

const orNone = (value: number): number | undefined => (Number.isNaN(value) ? undefined : value);

export class StatsSplit implements Split<StatsShare> {
  readonly worker = packageFile('dist/bundle/stats-worker.js');
  readonly stripeSize = 1 << 20;
  readonly depth = 16;

  constructor(
    private readonly breakdown: Breakdown,
    private readonly criteria: Criteria,
  ) {}

  get options(): StatsShareOptions | undefined {
    const { servers } = this.breakdown.estimator;
    return servers && { ...servers, criteria: this.criteria };
  }

  absorb({ forms, pieces }: StatsShare, db: number): void {
    const key = new Key();
    const estimate: Estimate = { usage: 0, allocated: 0, encoding: '', length: 0 };
    key.db = db;
    for (const piece of pieces) {
      const { buffer, words } = key.name.set(asBuffer(piece), 0, 0);
      for (let at = 0; at < buffer.length; at = key.name.end) {
        const { type, encoding } = forms[words.getFloat64(at + FORM, true)];
        key.name.set(buffer, at + NAME, at + NAME + (words.getFloat64(at + NAME_LENGTH, true) | 0));
        key.type = type;
        key.size = words.getFloat64(at + SIZE, true);
        key.expireAt = orNone(words.getFloat64(at + EXPIRE_AT, true));
        key.idleSeconds = orNone(words.getFloat64(at + IDLE, true));
        key.frequency = orNone(words.getFloat64(at + FREQUENCY, true));
        estimate.encoding = encoding;
        estimate.usage = words.getFloat64(at + USAGE, true);
        estimate.allocated = words.getFloat64(at + ALLOCATED, true);
        estimate.length = words.getFloat64(at + LENGTH, true);
        this.breakdown.add(key, estimate);
      }
    }
  }
}
