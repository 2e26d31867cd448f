/** How each kind of value is read from text, for a flag and for the library alike. What is ambiguous is refused. */
import { quote } from '../bytes/text.js';
import { instantsOf, parseTime } from '../bytes/times.js';
import { formatTime, parseCount, parseDuration, parseSize } from '../bytes/units.js';
import { parseTarget, releasesOf } from '../formats/releases.js';
import { formatServer, type Product, type Server } from '../model/server.js';
import type { Declaration, Kind, LogPosition } from '../options.js';

/**
 * `placeholder` stands for the value in the help, and `expected` completes "… is not". For a text that nearly passes,
 * `flaw` says what is wrong and what to write instead.
 */
type Syntax = readonly [
  placeholder: string,
  parse: (text: string) => unknown,
  expected: string,
  flaw?: (text: string) => string | undefined,
];

const PRODUCTS: readonly Product[] = ['redis', 'valkey'];
/** A version alone, or after a product's name or its container image: `docker.io/valkey/valkey:8.1.3-alpine`. */
const SERVER = /^(?:(?:[\w.:-]+\/)*(redis|valkey)(?:-server)?[-: ]?)?v?(\d+)(?:\.(\d+)(?:\.\d+)?)?(?:[-@][\w.:@-]+)?$/i;

/** Every known release that the text could mean. The image `redis:7` follows the newest 7, whichever that was then. */
export function serversNamed(text: string): Server[] {
  const exact = parseTarget(text);
  if (exact) return [exact];
  const [, name, major, minor] = SERVER.exec(text) ?? [];
  const products = PRODUCTS.filter((product) => name === undefined || product === name.toLowerCase());
  const prefix = (product: Product): string => `${product}-${major}.`;
  const names = products.flatMap((product) =>
    minor === undefined
      ? releasesOf(product)
          .map(formatServer)
          .filter((known) => known.startsWith(prefix(product)))
      : [prefix(product) + minor],
  );
  // Valkey 7.2 is Redis 7.2 under another name, and both read and write the same.
  const isTwin = (known: string): boolean => known === 'valkey-7.2' && names.includes('redis-7.2');
  return names.filter((known) => !isTwin(known)).flatMap((known) => parseTarget(known) ?? []);
}

function serverFlaw(text: string): string | undefined {
  const names = serversNamed(text).map(formatServer);
  if (names.length > 1) return `could mean several servers. Write one of ${names.join(', ')}`;
  return /:(?:latest|alpine)$/.test(text) ? 'names no version. INFO server shows it; write it as redis-7.2' : undefined;
}

function range(product: Product): string {
  const names = releasesOf(product).map(formatServer);
  return `${names[0]} to ${names.at(-1)}`;
}

function durationFlaw(text: string): string | undefined {
  const [, amount, unit] = /^([\d.]+) ?(|M|mo|months?|y|years?)$/.exec(text) ?? [];
  if (unit === undefined || !(Number(amount) >= 0)) return undefined;
  if (unit === '') return `has no unit. Write ${amount}s, ${amount}m, ${amount}h or ${amount}d`;
  if (unit === 'M') return `could be minutes or months. Write ${amount}m for minutes, or give days`;
  return 'has no fixed length. Give it in days, as in 30d';
}

function timeFlaw(text: string): string | undefined {
  const instants = instantsOf(text).map(formatTime);
  if (instants.length > 1) return `came twice, as the clocks went back. Write ${instants.join(' or ')}`;
  if (/ ago$/i.test(text)) return durationFlaw(text.slice(0, -4));
  if (parseDuration(text.replace(/^-/, ''))) return `is a span. For a time, write '${text.replace(/^-/, '')} ago'`;
  if (/^\d\d?:\d\d/.test(text)) return "has no date. Write it as '2026-03-01 14:30'";
  if (/^(?:yesterday|today)\b/i.test(text)) return "names no instant. Write '24 hours ago', or a date and a time";
  if (/^\d\d?[/.]\d\d?[/.]\d+/.test(text)) return 'could have its day or its month first. Write it as 2026-03-01';
  if (/^(?:\d+:\w )?\d\d? [a-z]{3} \d\d?:/i.test(text)) return "has no year. Write it as '01 Mar 2026 14:30:00'";
  if (/:\d\d ?[ap]m\b/i.test(text)) return 'needs the 24-hour clock';
  if (/:[\d.]+ (?!UTC|GMT)[A-Z]{2,5}$/.test(text))
    return 'abbreviates its zone, which is ambiguous. Write UTC, an offset such as +01:00, or a name such as Europe/Berlin';
  return undefined;
}

function parsePercent(text: string): number | undefined {
  return /^\d+(?:\.\d+)?%?$/.test(text) ? Number.parseFloat(text) : undefined;
}

function parseSlots(text: string): number[] | undefined {
  const match = /^(\d+)(?:-(\d+))?$/.exec(text);
  return match ? [Number(match[1]), Number(match[2] ?? match[1])] : undefined;
}

function parseMapping(text: string): number[] | undefined {
  return /^(\d{1,10}):(\d{1,10})$/.exec(text)?.slice(1).map(Number);
}

function parsePosition(text: string): LogPosition | undefined {
  const [, part, digits = ''] = /^(?:(.+):)?(\d{1,15}|\d{1,3}(?:,\d{3}){1,4})$/s.exec(text) ?? [];
  return digits ? { part, offset: Number(digits.replaceAll(',', '')) } : undefined;
}

const PATH: Syntax = ['PATH', (text) => text || undefined, 'a path'];

/** A time and a server stay text, for commands/options.ts to look up: a time may count back from `now`. */
const SYNTAXES: Record<Exclude<Kind, 'switch'>, Syntax> = {
  count: ['N', parseCount, 'a whole number'],
  size: ['SIZE', parseSize, 'a size, such as 4096, 500k, 64mb or 1GiB'],
  duration: ['SPAN', parseDuration, 'a duration, such as 90m, 26h or 7d', durationFlaw],
  time: [
    'TIME',
    (text) => (parseTime(text) === undefined ? undefined : text),
    "a time, such as '2026-03-01 14:30 UTC', '10 minutes ago', or Unix seconds or milliseconds",
    timeFlaw,
  ],
  percent: ['PERCENT', parsePercent, 'a percentage, such as 20'],
  text: ['TEXT', String, 'text'],
  glob: ['GLOB', String, 'text'],
  name: ['NAME', String, 'text'],
  path: PATH,
  source: PATH,
  output: PATH,
  server: [
    'SERVER',
    (text) => (serversNamed(text).length === 1 ? text : undefined),
    `a known server: ${range('redis')}, or ${range('valkey')}`,
    serverFlaw,
  ],
  slots: ['A-B', parseSlots, 'a slot or a range of slots, such as 0-5460'],
  mapping: ['FROM:TO', parseMapping, 'two databases, such as 1:0'],
  shards: ['N|FILE', (text) => parseCount(text) ?? (text || undefined), 'a number of shards, or a nodes.conf'],
  position: ['[PART:]N', parsePosition, 'an offset, such as 9120 or appendonly.aof.2.incr.aof:9120'],
};

/** Where a flag may be repeated, `1,100` is as likely to mean two numbers as one. */
const ONE_OF_SEVERAL: Syntax = [
  'N',
  (text) => (text.includes(',') ? undefined : parseCount(text)),
  'a whole number',
  (text) => (text.includes(',') ? 'is not one number. Give each by itself, as in --db 0 --db 1' : undefined),
];

/** Undefined for a switch, which takes no value. */
export function syntaxOf({ kind, words, isList }: Declaration): Syntax | undefined {
  if (words) return ['NAME', (text) => words.find((word) => word === text.toLowerCase()), `one of ${words.join(', ')}`];
  if (kind === 'count' && isList) return ONE_OF_SEVERAL;
  return kind === 'switch' ? undefined : SYNTAXES[kind];
}

/** The sentence that refuses a text. */
export function complaint([, , expected, flaw]: Syntax, text: string): string {
  return `${quote(text)} ${flaw?.(text) ?? `is not ${expected}`}.`;
}
