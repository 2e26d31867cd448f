/** The second thread's side of a Split. */
import { type MessagePort, workerData } from 'node:worker_threads';
import { FileContent, inputBuffer } from '../../io/file-content.js';
import { LEAD_IN, StripeCutter } from './cutter.js';
import { Room } from './room.js';
import type { Assignment, Order, Reply, Sharer } from './split.js';

/** Pages that are never touched cost nothing. */
const ROOM_PER_BYTE = 8;

export function serveStripes<Options, Share>(newSharer: (options: Options) => Sharer<Share>): void {
  const { assignment, port }: { assignment: Assignment; port: MessagePort } = workerData;
  const file = new FileContent(...assignment.file);
  const cutter = new StripeCutter(assignment.settings);
  const rooms: Room[] = [];
  let buffer: Buffer = Buffer.alloc(0);
  port.on('message', (order: Order<Options>) => {
    const base = Math.max(order.from - LEAD_IN, 0);
    if (buffer.length !== order.to - base) buffer = inputBuffer(order.to - base);
    rooms[order.room] ??= new Room(ROOM_PER_BYTE * buffer.length);
    const sharer = newSharer(order.options);
    const stripe = cutter.cut(order, file.fill(buffer, base), base, sharer, rooms[order.room].clear());
    port.postMessage({ order, stripe } satisfies Reply);
  });
}
