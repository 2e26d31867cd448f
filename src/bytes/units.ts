/** Counts, sizes and durations, as people type and read them. times.ts reads instants. */

const DURATION_UNITS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86_400e3, w: 604_800e3 };
const DURATION_TERM =
  /(\d+(?:\.\d+)?) ?(ms|(?:millisecond|second|sec|minute|min|hour|hr|day|week)s?|[smhdw])(?![a-z])(?:,? (?=\d))?/giy;

/** `1000`, `1,000` or `1_000`. */
export function parseCount(text: string): number | undefined {
  return /^(?:\d{1,15}|[1-9]\d{0,2}(?:[,_]\d{3}){1,4})$/.test(text) ? Number(text.replace(/[,_]/g, '')) : undefined;
}

/** Bytes. As in redis.conf, `1k` is 1000 and `1kb` is 1024, in any case. So are `1KiB` and `1Ki`. */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix, binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?b?)|b)?$/.exec(text.toLowerCase()) ?? [];
  if (amount === undefined) return parseCount(text);
  return Math.floor(Number(amount) * (binary ? 1024 : 1000) ** (prefix ? 1 + 'kmgt'.indexOf(prefix) : 0));
}

/** Milliseconds, from `90m`, `24H`, `1h30m` or `2 days`. A capital M could be months, unless hours come before it. */
export function parseDuration(text: string): number | undefined {
  const terms = [...text.matchAll(DURATION_TERM)];
  if (text === '' || terms.map(([term]) => term).join('') !== text) return undefined;
  let sum = 0;
  let previous = '';
  for (const [, amount, word] of terms) {
    if (word === 'M' && previous !== 'h') return undefined;
    previous = /^(?:ms|milli)/i.test(word) ? 'ms' : word[0].toLowerCase();
    sum += Number(amount) * DURATION_UNITS[previous];
  }
  return sum;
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
