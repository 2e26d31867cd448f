/**
 * The writer for each format of a dump but Parquet, which is not written in batches.
 * The code of those other than JSON is loaded only if it is used.
 */
import type { ByteWriter } from '../../io/byte-writer.js';
import type { LoadSettings, Server } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import type { DUMP_FORMATS } from '../../options.js';
import { JsonWriter } from './json.js';
import { STYLE } from './renderer.js';

/** All that a worker thread needs to write keys alike. */
export interface DumpSetup {
  format: Exclude<(typeof DUMP_FORMATS)[number], 'parquet'>;
  values?: boolean;
  target?: Server;
  settings?: LoadSettings;
  /** The server that saved the input, for a writer that is not shown the aux fields. */
  savedBy?: Server;
}

export interface DumpWriter {
  /** For RESP, it takes a dataset that has been through Fit. */
  sink: Sink;
  /** How the kernel can write common keys in its place, if it can. */
  style?: number;
  /** Complete from the first key on. */
  setup(): DumpSetup;
  finish?(): void;
}

export async function openWriter(out: ByteWriter, setup: DumpSetup): Promise<DumpWriter> {
  const { format, values = true, target, settings } = setup;
  if (format === 'csv') {
    const sink = (await import('./csv.js')).csvWriter(out, target, values);
    if ('savedBy' in setup) sink.setWriter(setup.savedBy);
    return { sink, setup: () => ({ ...setup, savedBy: sink.servers?.writer }) };
  }
  if (format === 'resp') {
    const [{ CommandWriter }, { has }] = await Promise.all([
      import('../../formats/aof/writer.js'),
      import('../../formats/releases.js'),
    ]);
    const pxat = target && has(target, 'set-pxat') ? STYLE.SET_PXAT : 0;
    const hset = target && has(target, 'variadic-hset') ? STYLE.VARIADIC_HSET : 0;
    const style = settings?.renamedCommands?.size ? undefined : STYLE.RESP | pxat | hset;
    return { sink: new CommandWriter(out, { target, settings }), style, setup: () => setup };
  }
  const sink = new JsonWriter(out, format, values);
  const style = format === 'json' ? STYLE.JSON_ARRAY : 0;
  return { sink, style: values ? style : undefined, setup: () => setup, finish: () => sink.finish() };
}
