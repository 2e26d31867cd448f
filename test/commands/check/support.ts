import { bytes, i64, key, snapshot, str } from '../../support/rdb.js';

export const NOW = Date.UTC(2026, 2, 1);
export const HOUR = 3_600_000;

export const aux = (name, value) => bytes(0xfa, str(name), str(String(value)));
export const expiring = (time, name) => bytes(0xfc, i64(time), key(0, name, str('v')));

/** A snapshot that was saved `age` before NOW, with the keys user:0, user:1… and any further records. */
export function backupOf(keys, age = HOUR, ...records) {
  const strings = Array.from({ length: keys }, (_, i) => key(0, `user:${i}`, str('v')));
  return snapshot('REDIS0010', aux('ctime', (NOW - age) / 1000), strings, records);
}

export const stamp = (age) => `#TS:${(NOW - age) / 1000}\r\n`;
