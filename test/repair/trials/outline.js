/**
 * Where each key, member and command of a sound file lies. It reads only what the datasets hold, and shares no code
 * with the product, so that the product is not judged by itself.
 */

/** LZF: a control byte is a count of literals, or else a length and a distance back. */
function inflate(packed) {
  const out = [];
  for (let at = 0; at < packed.length;) {
    const control = packed[at++];
    if (control < 32) for (let left = control; left >= 0; left--) out.push(packed[at++]);
    else {
      const length = (control >> 5) + (control >> 5 === 7 ? packed[at++] : 0) + 2;
      const distance = ((control & 31) << 8) + packed[at++] + 1;
      for (let left = length; left > 0; left--) out.push(out[out.length - distance]);
    }
  }
  return Buffer.from(out);
}

class SnapshotWalk {
  at = 9;

  constructor(text) {
    this.bytes = Buffer.from(text, 'latin1');
  }

  take(size) {
    this.at += size;
    return this.bytes.subarray(this.at - size, this.at);
  }

  length() {
    const [first] = this.take(1);
    if (first < 0x80) return first < 0x40 ? first : ((first & 63) << 8) + this.take(1)[0];
    return first === 0x80 ? this.take(4).readUInt32BE() : Number(this.take(8).readBigUInt64BE());
  }

  lengths(count) {
    return Array.from({ length: count }, () => this.length());
  }

  string() {
    const encoding = this.bytes[this.at] - 0xc0;
    if (encoding < 0) return this.take(this.length());
    this.at++;
    if (encoding === 3) return inflate(this.take(this.lengths(2)[0]));
    return Buffer.from(String(this.take(1 << encoding).readIntLE(0, 1 << encoding)));
  }

  strings(count) {
    return Array.from({ length: count }, () => this.string());
  }

  /** The parts of a value that can be read on their own. `holds(member, index)` says whether a member is in one. */
  units(read) {
    return Array.from({ length: this.length() }, () => ({ start: this.at, holds: read(), end: this.at }));
  }

  named(skipRest) {
    return this.units(() => {
      const name = this.string().toString('latin1');
      skipRest();
      return (member) => member === name || member.startsWith(`${name}=`);
    });
  }

  /** The nodes of a list or a stream. */
  nodes(readCount) {
    let total = 0;
    return this.units(() => {
      const first = total;
      total += readCount();
      const last = total;
      return (_, index) => index >= first && index < last;
    });
  }

  stream(type) {
    // A node is an ID and a listpack, which opens with its number of entries in one byte.
    const nodes = this.nodes(() => this.strings(2)[1][6]);
    this.lengths(type === 15 ? 4 : type < 26 ? 9 : 14);
    return nodes;
  }

  value(type) {
    if (type === 2) return this.named(() => {});
    if (type === 4) return this.named(() => this.string());
    if (type === 5) return this.named(() => this.take(8));
    if (type === 14) return this.nodes(() => this.string().readUInt16LE(8));
    if (type === 18) return this.nodes(() => this.length() && this.string().readUInt16LE(4));
    if ([15, 19, 21, 26, 27].includes(type)) return this.stream(type);
    if (![0, 11, 12, 13, 16, 17, 20].includes(type)) throw new Error(`Type ${type} at ${this.at} is not foreseen.`);
    this.string();
    return [];
  }

  keys() {
    const keys = [];
    for (let db = 0, start = this.at; ;) {
      const [type] = this.take(1);
      if (type === 0xff) return keys;
      if (type === 0xfc) {
        this.take(8);
        continue;
      }
      if (type === 0xfa) this.strings(2);
      else if (type === 0xfb) this.lengths(2);
      else if (type === 0xfe) db = this.length();
      else keys.push({ start, db, name: this.string().toString('latin1'), units: this.value(type), end: this.at });
      start = this.at;
    }
  }
}

/** `group` is the extent that stands or falls with a command: its transaction, or else itself. */
function commandsOf(text, from) {
  const commands = [];
  let db = 0;
  let transaction;
  for (let at = from; at < text.length;) {
    const start = at;
    const line = () => {
      const lineStart = at;
      at = text.indexOf('\n', at) + 1 || text.length;
      return Number.parseInt(text.slice(lineStart + 1, at), 10);
    };
    const count = line();
    if (text[start] === '#') continue;
    const values = Array.from({ length: count }, () => {
      const size = line();
      at += size + 2;
      return { start: at - size - 2, end: at - 2 };
    });
    const args = values.map((value) => text.slice(value.start, value.end));
    const verb = args[0].toUpperCase();
    if (verb === 'SELECT' && /^\d+$/.test(args[1])) db = Number(args[1]);
    if (verb === 'MULTI') transaction = { start };
    const group = Object.assign(transaction ?? { start }, { end: at });
    if (verb === 'EXEC') transaction = undefined;
    const names = args.slice(1, { SELECT: 1, RPOPLPUSH: 3 }[verb] ?? 2);
    commands.push({ start, end: at, text: text.slice(start, at), verb, db, names, values, group });
  }
  return commands;
}

export function outline(text) {
  if (!/^(REDIS|VALKEY)/.test(text)) return { keys: [], logStart: 0, commands: commandsOf(text, 0) };
  const walk = new SnapshotWalk(text);
  const keys = walk.keys();
  return { keys, logStart: walk.at + 8, commands: commandsOf(text, walk.at + 8) };
}
