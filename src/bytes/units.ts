/** Sizes, durations and times, as people type and read them. */

const SIZE_UNITS: Record<string, number> = {
  '': 1,
  b: 1,
  k: 1e3,
  m: 1e6,
  g: 1e9,
  kb: 2 ** 10,
  mb: 2 ** 20,
  gb: 2 ** 30,
};
const DURATION_UNITS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86_400e3, w: 604_800e3 };
const ISO_TIME = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;
/** As seconds this is the year 5138, and as milliseconds 1973. */
const FIRST_MILLISECONDS = 1e11;

/** Bytes, by the rules of redis.conf: `1k` is 1000 and `1kb` is 1024, in any case. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)([kmg]?b?)$/.exec(text.toLowerCase());
  return match ? Math.floor(Number(match[1]) * SIZE_UNITS[match[2]]) : undefined;
}

/** Milliseconds, from `90m`, `26h`, `7d` or `1h30m`. */
export function parseDuration(text: string): number | undefined {
  const terms = [...text.matchAll(/(\d+(?:\.\d+)?)(ms|[smhdw])/gy)];
  if (text === '' || terms.map(([term]) => term).join('') !== text) return undefined;
  return terms.reduce((sum, [, amount, unit]) => sum + Number(amount) * DURATION_UNITS[unit], 0);
}

/** Unix milliseconds, from Unix seconds or milliseconds or ISO 8601. As in ISO 8601, a time without a zone is local. */
export function parseTime(text: string): number | undefined {
  if (/^\d{1,15}$/.test(text)) return Number(text) * (Number(text) < FIRST_MILLISECONDS ? 1000 : 1);
  const match = ISO_TIME.exec(text);
  if (!match) return undefined;
  const [, year, month, day, clock = '00:00', zone = ''] = match;
  // Date would roll 31 February over into March.
  if (Number(day) > new Date(Date.UTC(Number(year), Number(month), 0)).getUTCDate()) return undefined;
  const time = Date.parse(`${year}-${month}-${day}T${clock}${zone.toUpperCase().replace(/(\d\d)(\d\d)/, '$1:$2')}`);
  return Number.isNaN(time) ? undefined : time;
}

/** `512 B`, `1.5 KiB`, `257 MiB`. */
export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  const amount = bytes / 1024 ** power;
  return `${amount.toFixed(power > 0 && amount < 99.95 ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

/** The two largest units: `45s`, `3h 20m`, `2d 1h`. */
export function formatDuration(milliseconds: number): string {
  const terms: string[] = [];
  let rest = Math.abs(milliseconds);
  for (const unit of ['d', 'h', 'm', 's']) {
    const amount = Math.floor(rest / DURATION_UNITS[unit]);
    if (amount > 0 || terms.length > 0) terms.push(amount > 0 ? `${amount}${unit}` : '');
    rest %= DURATION_UNITS[unit];
  }
  return terms.slice(0, 2).join(' ').trim() || (rest > 0 ? `${Math.round(rest)}ms` : '0s');
}

/** ISO 8601 in UTC, without milliseconds if they are zero; plain digits for a time that no calendar has. */
export function formatTime(milliseconds: number | bigint): string {
  const date = new Date(Number(milliseconds));
  return Number.isNaN(date.getTime()) ? String(milliseconds) : date.toISOString().replace('.000Z', 'Z');
}
