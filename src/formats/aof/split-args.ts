/**
 * The quoting that manifests share with redis.conf, which servers read with `sdssplitargs`.
 * Words are separated by white space. In double quotes, `\n \r \t \a \b` and `\xHH` are escapes and a backslash before
 * anything else yields that character; in single quotes only `\'` is an escape. A quote may open inside a word, but
 * must close at its end.
 *
 * Strings here hold one character per byte.
 */
const QUOTED = /"((?:[^"\\]|\\[\s\S])*)"|'((?:\\'|\\(?!')|[^'\\])*)'/g;
const WORD = new RegExp(`([^ \\t\\r\\n"']*(?:${QUOTED.source})?)(?:[ \\t\\r\\n\\v\\f]+|$)`, 'y');
const JOINED_WORD = new RegExp(`((?:[^ \\t\\r\\n"']|${QUOTED.source})+)(?:[ \\t\\r\\n\\v\\f]+|$)`, 'y');
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', a: '\x07', b: '\b' };

function unescapeDoubleQuoted(text: string): string {
  return text.replace(/\\(?:x([\da-fA-F]{2})|([\s\S]))/g, (_, code: string | undefined, letter: string) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : (ESCAPES[letter] ?? letter),
  );
}

function split(line: string, word: RegExp): string[] | undefined {
  const unquote = (_: string, double = '', single = ''): string =>
    unescapeDoubleQuoted(double) + single.replaceAll("\\'", "'");
  const words: string[] = [];
  for (word.lastIndex = /^[ \t\r\n\v\f]*/.exec(line)?.[0].length ?? 0; word.lastIndex < line.length;) {
    const match = word.exec(line);
    if (!match) return undefined;
    words.push(match[1].replace(QUOTED, unquote));
  }
  return words;
}

/** The words of a line; undefined if its quotes do not balance. */
export const splitWords = (line: string): string[] | undefined => split(line, WORD);

/** The same for Valkey 9, where a word goes on after a closing quote, as in a shell. */
export const splitJoinedWords = (line: string): string[] | undefined => split(line, JOINED_WORD);

/** The word, quoted if it has to be. */
export function formatWord(word: string): string {
  if (/^[!#-&(-[\]-~]+$/.test(word)) return word;
  const escaped = word
    .replace(/["\\]/g, '\\$&')
    .replace(/[^ -~]/g, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return `"${escaped}"`;
}

/** A file's text without the marks of an editor's encoding, and the name of the mark that it had. */
export function decodeText(bytes: Buffer): { text: string; mark?: string } {
  const text = bytes.toString('latin1');
  if (text.startsWith('\xef\xbb\xbf')) return { text: text.slice(3), mark: 'UTF-8' };
  if (/^(\xff\xfe|\xfe\xff)/.test(text)) return { text: text.slice(2).replaceAll('\0', ''), mark: 'UTF-16' };
  return { text };
}
