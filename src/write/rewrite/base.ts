/** The format of the base of an output: its keys and libraries, as a snapshot or as commands. */
import type { CommandWriter } from '../../formats/aof/writer.js';
import type { CommandWriterOptions } from '../../formats/aof/writer-output.js';
import type { FitOptions } from '../../formats/fit.js';
import type { LossListener } from '../../formats/loss.js';
import type { RdbWriter } from '../../formats/rdb/write/snapshot.js';
import { has } from '../../formats/releases.js';
import type { Server } from '../../model/server.js';
import type { DigestOptions } from '../../replay/digest.js';
import type { AuxField } from './provenance.js';

/** Plain data, which can be sent to a second thread. */
export interface BaseFormat extends CommandWriterOptions {
  /** Set if the base is a snapshot. */
  snapshot?: { target: Server; fields: readonly AuxField[] };
  /** The server whose limits decide what is left out. If undefined, whatever any release holds is kept. */
  limit: Server | undefined;
}

export type BaseWriter = RdbWriter | CommandWriter;

export function fitFor({ snapshot, limit }: BaseFormat, onLoss: LossListener): FitOptions {
  return { form: snapshot ? 'snapshot' : 'commands', target: limit, onLoss };
}

export function coveredBy({ snapshot, target }: BaseFormat): DigestOptions {
  return { streamCounters: !target || has(target, 'stream-counters'), consumerTimes: snapshot !== undefined };
}
