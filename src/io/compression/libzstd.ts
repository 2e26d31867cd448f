/**
 * The reference Zstandard decoder, as the package zstddec builds it for WebAssembly. Its functions are called directly,
 * because the package's own loop ignores their error codes, and so never ends on corrupt data.
 */
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { RdbkitError } from '../../model/error.js';
import { webAssemblyError } from '../system-error.js';

export const LARGEST_BLOCK = 128 << 10;

/** The most that libzstd can do with 32-bit addresses. */
export const LARGEST_WINDOW = 1 << 30;
/** What a new context allows, which is less than `zstd --long=28` uses. */
const DEFAULT_WINDOW_LIMIT = (1 << 27) + 1;

interface Exports {
  memory: { buffer: ArrayBuffer };
  malloc(size: number): number;
  free(address: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** Negative for an error. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

/** ZSTD_error_memory_allocation */
const NO_MEMORY = -64;
/** A stream's own memory: a ZSTD_inBuffer and a ZSTD_outBuffer, each { address, size, position }, and their bytes. */
const AT = { IN_BUFFER: 0, OUT_BUFFER: 12, OUTPUT: 32, INPUT: 32 + LARGEST_BLOCK, END: 32 + 2 * LARGEST_BLOCK };

async function load(): Promise<Exports> {
  // The package starts only once, so the query makes this a copy that the host program cannot have started.
  const url = `${pathToFileURL(createRequire(import.meta.url).resolve('zstddec/stream'))}?rdbkit`;
  const { ZSTDDecoder }: typeof import('zstddec/stream') = await import(url);
  const decoder = new ZSTDDecoder();
  const { _init: adopt } = decoder;
  return new Promise((resolve, reject) => {
    decoder._init = (result: { instance: { exports: Exports } }) => {
      adopt(result);
      resolve(result.instance.exports);
    };
    withoutFetch(() => decoder.init()).catch(reject);
  });
}

/** If it sees `fetch`, the package decodes its Base64 with that, and Node takes 60 ms to load its HTTP client. */
function withoutFetch<Result>(work: () => Result): Result {
  const descriptor = Object.getOwnPropertyDescriptor(globalThis, 'fetch');
  Reflect.deleteProperty(globalThis, 'fetch');
  try {
    return work();
  } finally {
    if (descriptor) Object.defineProperty(globalThis, 'fetch', descriptor);
  }
}

let loading: Promise<Exports> | undefined;

function outOfMemory(): RdbkitError {
  return new RdbkitError('limit', 'There is not enough memory for the window of the Zstandard data.', {
    remedy: 'Unpack it with zstd, and give or pipe in the result.',
  });
}

/** The decoding of one frame. It must be closed. */
export class ZstdStream {
  private readonly context: number;
  private readonly base: number;
  /** The library's memory can move whenever any stream is used, so output is copied here. */
  private readonly output = Buffer.allocUnsafeSlow(LARGEST_BLOCK);

  static async open(): Promise<ZstdStream> {
    loading ??= load().catch((error) => {
      throw webAssemblyError(error);
    });
    return new ZstdStream(await loading);
  }

  private constructor(private readonly lib: Exports) {
    this.context = lib.ZSTD_createDCtx();
    this.base = lib.malloc(AT.END);
    if (this.context === 0 || this.base === 0) {
      this.close();
      throw outOfMemory();
    }
    // This build does not export the function that raises the limit, so the context's field is found by its value.
    const fields = new Uint32Array(lib.memory.buffer, this.context);
    fields[fields.indexOf(DEFAULT_WINDOW_LIMIT)] = LARGEST_WINDOW;
  }

  /** Takes a header, a block's body or a checksum. Returns any content, borrowed until the next call; or undefined if it is corrupt. */
  push(bytes: Buffer): Buffer | undefined {
    const { lib, base } = this;
    Buffer.from(lib.memory.buffer, base).set(bytes, AT.INPUT);
    new Uint32Array(lib.memory.buffer, base, 6).set([
      base + AT.INPUT,
      bytes.length,
      0,
      base + AT.OUTPUT,
      LARGEST_BLOCK,
      0,
    ]);
    const result = lib.ZSTD_decompressStream(this.context, base + AT.OUT_BUFFER, base + AT.IN_BUFFER);
    if (result === NO_MEMORY) throw outOfMemory();
    if (result < 0) return undefined;
    const memory = Buffer.from(lib.memory.buffer, base);
    const size = memory.readUInt32LE(AT.OUT_BUFFER + 8);
    return this.output.subarray(0, memory.copy(this.output, 0, AT.OUTPUT, AT.OUTPUT + size));
  }

  close(): void {
    this.lib.ZSTD_freeDCtx(this.context);
    this.lib.free(this.base);
  }
}
