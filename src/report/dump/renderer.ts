/** The memory of the kernel that dumps common keys straight from their records (assembly/render.ts). */
import { copyShared } from '../../bytes/bytes.js';
import { FIRST_FREE, type Global, instantiate, lazy } from '../../formats/rdb/kernel.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import { CHUNK_SIZE } from '../../io/content.js';

interface Exports {
  outputEnd: Global;
  render(from: number, end: number, scratch: number, output: number, limit: number, style: number, db: number): number;
}

/** The bits of a style. Without either of the first two, it is JSON lines. */
export const STYLE = { RESP: 1, JSON_ARRAY: 2, SET_PXAT: 4, VARIADIC_HSET: 8 };

/** The areas: a batch, a string as large as the index lets one expand to, and the text. Each has slack after it. */
const INPUT = FIRST_FREE;
const SCRATCH = INPUT + CHUNK_SIZE + 64;
const OUTPUT = SCRATCH + (8 << 20) + 64;
const LIMIT = OUTPUT + 2 * CHUNK_SIZE;

const loaded = lazy(() => {
  const { kernel, memory } = instantiate<Exports>('render', LIMIT - FIRST_FREE);
  return { kernel, memory: Buffer.from(memory) };
});

/** Takes a batch of up to CHUNK_SIZE bytes, and returns the kernel's copy, which lasts until the next. */
export function loadBatch(records: Buffer): Buffer {
  const { memory } = loaded();
  return memory.subarray(INPUT, copyShared(records, memory, INPUT));
}

/** Writes the batch's records from `from` on, and returns the position of the first that it leaves. */
export function render(out: ByteWriter, from: number, end: number, style: number, db: number): number {
  const { kernel, memory } = loaded();
  const reached = kernel.render(INPUT + from, INPUT + end, SCRATCH, OUTPUT, LIMIT, style, db) - INPUT;
  if (reached > from) out.stream(memory, OUTPUT, kernel.outputEnd.value);
  return reached;
}
