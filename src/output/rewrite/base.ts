/** The format of the base of an output: its keys and libraries, as a snapshot or as commands. */
import type { CommandWriter } from '../../aof/writer.js';
import type { CommandWriterOptions } from '../../aof/writer-output.js';
import type { DigestOptions } from '../../dataset/digest.js';
import type { FitOptions } from '../../model/fit.js';
import type { LossListener } from '../../model/loss.js';
import { has } from '../../model/releases.js';
import type { Server } from '../../model/server.js';
import type { RdbWriter } from '../../rdb/write/snapshot.js';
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
