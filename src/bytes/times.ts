/** Instants, as people type them and as logs print them. */
/// <reference lib="esnext.temporal" />
import { parseDuration } from './units.js';

const ISO_TIME = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;
/** As seconds this is the year 5138, and as milliseconds 1973. */
const FIRST_MILLISECONDS = 1e11;
const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
/** A line of a server's log may begin with its process and role: `4242:M 23 Dec 2026 18:11:02.123`. */
const LOG_DATE = /^(?:\d+:[MSCX] )?(\d\d?) ([a-z]{3}) (\d{4})(?= |$)/i;
/** An abbreviation is no zone here: CST and IST each have three meanings. */
const ZONED_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d?:\d\d(?::\d\d(?:\.\d{1,9})?)?))? ?(?:(Z|UTC|GMT)|(?:UTC|GMT)?(?<=:.*| |[CT])([+-]\d\d(?::?\d\d)?)|([a-z]+\/[\w/-]+))?$/i;

/** As in ISO 8601, a time without a zone is local. */
function parseIso(text: string): number | undefined {
  const match = ISO_TIME.exec(text);
  if (!match) return undefined;
  const [, year, month, day, clock = '00:00', zone = ''] = match;
  // Date would roll 31 February over into March.
  if (Number(day) > new Date(Date.UTC(Number(year), Number(month), 0)).getUTCDate()) return undefined;
  const time = Date.parse(`${year}-${month}-${day}T${clock}${zone.toUpperCase().replace(/(\d\d)(\d\d)/, '$1:$2')}`);
  return Number.isNaN(time) ? undefined : time;
}

/** The instants at which a zone's clocks showed this time: two in the hour that autumn repeats, and none in spring's. */
export function instantsOf(text: string): number[] {
  const dated = text.replace(LOG_DATE, (_, day: string, month: string, year: string) => {
    return `${year}-${String(MONTHS.indexOf(month.toLowerCase()) + 1).padStart(2, '0')}-${day.padStart(2, '0')}`;
  });
  const match = ZONED_TIME.exec(dated);
  if (!match) return [];
  const [, date, clock = '00:00', utc, offset, place] = match;
  try {
    const wall = Temporal.PlainDateTime.from(`${date}T${clock.replace(/^\d:/, '0$&')}`);
    const zone = utc ? 'UTC' : (offset ?? place ?? Temporal.Now.timeZoneId());
    const readings = (['earlier', 'later'] as const).map((disambiguation) =>
      wall.toZonedDateTime(zone, { disambiguation }),
    );
    const shown = readings.filter((reading) => wall.equals(reading.toPlainDateTime()));
    return [...new Set(shown.map(({ epochMilliseconds }) => epochMilliseconds))];
  } catch (error) {
    if (error instanceof RangeError) return [];
    throw error;
  }
}

/** Unix milliseconds, from Unix time, ISO 8601, a server's log, or a span before `now`. Undefined unless it is one instant. */
export function parseTime(typed: string, now = Date.now()): number | undefined {
  const text = typed.trim().replace(/\s+/g, ' ');
  if (/^\d{1,15}$/.test(text)) return Number(text) * (Number(text) < FIRST_MILLISECONDS ? 1000 : 1);
  // As MONITOR prints it.
  if (/^\d{10}\.\d+$/.test(text)) return Number(text.replace('.', '').padEnd(13, '0').slice(0, 13));
  if (/^now$/i.test(text)) return now;
  if (/ ago$/i.test(text)) {
    const span = parseDuration(text.slice(0, -4).replace(/^an? /i, '1 '));
    return span !== undefined && span <= now ? Math.round(now - span) : undefined;
  }
  if (ISO_TIME.test(text)) return parseIso(text);
  const instants = instantsOf(text);
  return instants.length === 1 ? instants[0] : undefined;
}

/** Whether the text names the same instant to anyone, anywhere. `20261223` is Unix seconds, but was hardly meant so. */
export function isPlainTime(text: string): boolean {
  return /^[\d.]+$/.test(text) ? !/^20\d{6}(?:\d{4}|\d{6})?$/.test(text) : ISO_TIME.exec(text)?.[5] !== undefined;
}
