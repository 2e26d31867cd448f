/**
 * Dragonfly's search indexes, as load/forks/dragonfly-indexes.ts gathers them: count, { aux field's name, its value }.
 *
 *   search-index      the arguments of FT.CREATE
 *   search-synonyms   those of FT.SYNUPDATE
 *   search-alias      those of FT.ALIASADD
 *
 * The arguments are joined by spaces, or are a RESP array if the name ends in `-resp`.
 */
import { bytes, count, type IndexFormat, type SearchIndex } from '../format.js';

const wordsOf = (text: string): string[] => text.split(' ').filter(Boolean);

function arrayOf(text: string): string[] | undefined {
  const words: string[] = [];
  const size = /\$(\d+)\r\n/y;
  size.lastIndex = text.indexOf('\n') + 1;
  while (size.lastIndex < text.length) {
    const length = Number(size.exec(text)?.[1] ?? Infinity);
    if (length > text.length - size.lastIndex) return undefined;
    words.push(text.slice(size.lastIndex, size.lastIndex + length));
    size.lastIndex += length + 2;
  }
  return words;
}

export const dragonflySearch: IndexFormat = {
  type: 'dragonfly-search',
  versions: [0],
  *decode() {
    const indexes: SearchIndex[] = [];
    for (let left = count(yield); left > 0; left--) {
      const [, kind, isArray] = String(bytes(yield)).split('-');
      const words = (isArray ? arrayOf : wordsOf)(bytes(yield).toString('latin1')) ?? [];
      const args = words.map((word) => Buffer.from(word, 'latin1'));
      if (args.length < 2) return undefined;
      if (kind === 'index') {
        indexes.push({ name: args[0], db: 0, create: [Buffer.from('FT.CREATE'), ...args], additions: [] });
        continue;
      }
      const [command, owner] = kind === 'alias' ? ['FT.ALIASADD', args[1]] : ['FT.SYNUPDATE', args[0]];
      indexes.find(({ name }) => name.equals(owner))?.additions.push([Buffer.from(command), ...args]);
    }
    return indexes;
  },
};
