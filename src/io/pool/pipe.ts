/**
 * The one protocol between threads: a pipe of parcels, with back-pressure. Bytes go through slots of shared memory that
 * are used in turn, since buffers that were sent would pile up as garbage. The sender posts each parcel's size and note,
 * and at last an end or an error. The receiver posts back whenever it has finished with a slot.
 */
import { on } from 'node:events';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { copyShared } from '../../bytes/bytes.js';
import { type ErrorCode, RdbkitError } from '../../model/error.js';
import type { Finding } from '../../model/finding.js';
import { CHUNK_SIZE, LayerFault } from '../content.js';
import { allocationError } from '../system-error.js';

/** The bytes are borrowed until the next parcel is asked for. If they fill several slots, the note comes with the last. */
export interface Parcel<Note = never> {
  bytes: Buffer;
  /** Anything that can be cloned. */
  note?: Note;
}

/** What can be handed to another thread. */
export interface PipeEnd {
  port: MessagePort;
  memory: SharedArrayBuffer;
}

/** Cloning would strip these errors of their class. */
type Failure =
  | { kind: 'fault'; code: LayerFault['code']; message: string }
  | { kind: 'error'; code: ErrorCode; message: string; remedy: string | undefined; findings: Finding[] }
  | { kind: 'bug'; error: unknown };

type Message<Note> = { kind: 'parcel'; size: number; note: Note | undefined } | { kind: 'end' } | Failure;

/** The largest LZ4 block fills four, while the receiver holds one. */
export const SLOTS = 5;

export function newPipe(): [PipeEnd, PipeEnd] {
  const { port1, port2 } = new MessageChannel();
  const memory = new SharedArrayBuffer(SLOTS * CHUNK_SIZE);
  return [
    { port: port1, memory },
    { port: port2, memory },
  ];
}

const slotOf = ({ memory }: PipeEnd, turn: number, size: number): Buffer =>
  Buffer.from(memory, (turn % SLOTS) * CHUNK_SIZE, size);

function failureOf(thrown: unknown): Failure {
  const error = allocationError(thrown);
  if (error instanceof LayerFault) return { kind: 'fault', code: error.code, message: error.message };
  if (!(error instanceof RdbkitError)) return { kind: 'bug', error };
  return {
    kind: 'error',
    code: error.code,
    message: error.message,
    remedy: error.remedy,
    findings: [...error.findings],
  };
}

function errorOf(failure: Failure): unknown {
  if (failure.kind === 'bug') return failure.error;
  if (failure.kind === 'fault') return new LayerFault(failure.code, failure.message);
  return new RdbkitError(failure.code, failure.message, failure);
}

export class Sender<Note = never> {
  private sent = 0;
  private taken = 0;
  private isClosed = false;
  private wake = (): void => {};

  constructor(private readonly pipe: PipeEnd) {
    pipe.port.on('message', () => {
      this.taken++;
      this.wake();
    });
    pipe.port.on('close', () => {
      this.isClosed = true;
      this.wake();
    });
  }

  /** Whether `send` would take a parcel of up to CHUNK_SIZE before it returns. */
  get hasRoom(): boolean {
    return this.sent - this.taken < SLOTS;
  }

  /**
   * One at a time. If the receiver has gone, the parcel is dropped. Returns the bytes of its last slot, which stay as they
   * are until SLOTS more have been filled.
   */
  async send({ bytes, note }: Parcel<Note>): Promise<Buffer> {
    let at = 0;
    let slot: Buffer;
    do {
      while (!this.hasRoom && !this.isClosed) await new Promise<void>((resolve) => (this.wake = resolve));
      const piece = bytes.subarray(at, at + CHUNK_SIZE);
      slot = slotOf(this.pipe, this.sent++, piece.length);
      at += copyShared(piece, slot, 0);
      this.post({ kind: 'parcel', size: piece.length, note: at === bytes.length ? note : undefined });
    } while (at < bytes.length);
    return slot;
  }

  /** Sends all the parcels, and then their end or their error. It stops early if the receiver goes. */
  async pour(parcels: AsyncIterable<Parcel<Note>>): Promise<void> {
    try {
      for await (const parcel of parcels) {
        await this.send(parcel);
        if (this.isClosed) return;
      }
      this.post({ kind: 'end' });
    } catch (error) {
      this.post(failureOf(error));
    }
  }

  private post(message: Message<Note>): void {
    this.pipe.port.postMessage(message);
  }
}

/** The parcels of a pipe. It throws the sender's error, or the signal's reason. The caller closes the port. */
export async function* receive<Note>(pipe: PipeEnd, signal?: AbortSignal): AsyncIterableIterator<Parcel<Note>> {
  let turn = 0;
  try {
    for await (const [message] of on(pipe.port, 'message', { signal }) as AsyncIterable<[Message<Note>]>) {
      if (message.kind === 'end') return;
      if (message.kind !== 'parcel') throw errorOf(message);
      yield { bytes: slotOf(pipe, turn++, message.size), note: message.note };
      pipe.port.postMessage(undefined);
    }
  } catch (error) {
    throw signal?.aborted ? signal.reason : error;
  }
}
