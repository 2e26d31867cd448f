/**
 * The accidents. Each takes a file (`text`, its `older` version and its outline) and gives the damaged `text`, the
 * `extents` of the original that are no longer there, and whether enough is left to undo it exactly.
 */

const BLOCK = 4096;
const noise = (random, size) => random.bytes(size).toString('latin1');

/** Half of the blocks lie where a disk's do. */
function someBlock({ text }, random) {
  const offset = random.below(text.length - BLOCK);
  return random.below(2) ? offset : offset - (offset % BLOCK);
}

function overwrite({ text }, offset, bytes) {
  const damaged = text.slice(0, offset) + bytes + text.slice(offset + bytes.length);
  let [start, end] = [offset, offset + bytes.length];
  while (start < end && damaged[start] === text[start]) start++;
  while (start < end && damaged[end - 1] === text[end - 1]) end--;
  return { text: damaged, extents: start < end ? [{ start, end }] : [], isInPlace: true };
}

function change(file, random, size) {
  const offset = random.below(file.text.length - size);
  const bytes = Buffer.from(file.text.slice(offset, offset + size), 'latin1').map((b) => b ^ random.between(1, 255));
  return overwrite(file, offset, bytes.toString('latin1'));
}

const reversible = (text) => ({ text, extents: [], isReversible: true });
const everyLineFeed = ({ text }) => reversible(text.replaceAll('\n', '\r\n'));

/** A log has no checksum to say which CRLF of a value was one before, if it held both kinds of line end. */
function bareLineFeeds({ text, commands }) {
  const isMixed = (value) => value.includes('\r\n') && /(?<!\r)\n/.test(value);
  const extents = commands.flatMap(({ values }) => values).filter(({ start, end }) => isMixed(text.slice(start, end)));
  return { text: text.replace(/(?<!\r)\n/g, '\r\n'), extents, isReversible: extents.length === 0 };
}

const BANNERS = [
  ['Warning: Using a password with -a on the command line interface may not be safe.\n', ''],
  ['sending REPLCONF capa eof\nSYNC sent to master, writing bytes to stdout\n', 'Transfer finished with success.\n'],
  ['Welcome to db-7.\r\nLast login: Tue Mar  3 02:11:09 from 10.0.0.4\r\n', 'Connection to db-7 closed.\r\n'],
];

export const DAMAGE = {
  zeroed: (file, random) => overwrite(file, someBlock(file, random), '\0'.repeat(BLOCK)),
  random: (file, random) => overwrite(file, someBlock(file, random), noise(random, BLOCK)),
  stale(file, random) {
    const offset = someBlock(file, random);
    const from = offset % (file.older.length - BLOCK);
    return overwrite(file, offset, file.older.slice(from, from + BLOCK));
  },
  missing(file, random) {
    const start = someBlock(file, random);
    const end = start + BLOCK;
    return { text: file.text.slice(0, start) + file.text.slice(end), extents: [{ start, end }] };
  },
  doubled(file, random) {
    const start = someBlock(file, random);
    return reversible(file.text.slice(0, start + BLOCK) + file.text.slice(start));
  },
  /** One byte, or two in a row, which a snapshot's checksum can locate. */
  byte(file, random) {
    const damage = change(file, random, random.between(1, 2));
    return { ...damage, isReversible: damage.extents[0].end <= file.logStart };
  },
  bytes: (file, random) => change(file, random, random.between(3, 16)),
  terminal: everyLineFeed,
  /** Some FTP programs leave a CRLF alone, and some do not. */
  ftp: (file, random) => random.pick([everyLineFeed, bareLineFeeds])(file),
  unix2dos: bareLineFeeds,
  banner({ text }, random) {
    const [before, after] = random.pick(BANNERS);
    return reversible(before + text + after);
  },
  /** Two copies, each with a bad block of its own. */
  copies(file, random) {
    const spoil = () => random.pick([DAMAGE.zeroed, DAMAGE.random])(file, random);
    const damage = spoil();
    let other = spoil();
    while (other.extents.some((extent) => overlaps(damage.extents, extent))) other = spoil();
    return { ...damage, otherCopy: other.text, isReversible: true };
  },
};

export const overlaps = (extents, { start, end }) => extents.some((one) => one.start < end && start < one.end);
