/**
 * The words of one line of a configuration file. If the line would stop a server, they are what it was meant to say, so
 * that the rest of the file and the data are still judged rightly.
 */
import { quote } from '../../bytes/text.js';
import { splitJoinedWords, splitWords } from '../../formats/aof/split-args.js';
import { has, sinceOf } from '../../formats/releases.js';
import type { Server } from '../../model/server.js';
import { DIRECTIVES } from './directives.js';
import { BadDirective } from './values.js';

export interface Words {
  /** None for a blank line or a comment. */
  words: string[];
  fault?: BadDirective;
}

const UNBALANCED = 'its quotes do not balance';

const decoded = (words: string[]): string[] => words.map((word) => Buffer.from(word, 'latin1').toString());

export const isComment = (text: string): boolean => /^[ \t\r]*#/.test(text);

/** A name that is written as in another kind of file, or was pasted from a web page: `--appendonly`, `appendonly=yes`. */
function withPlainName(words: string[]): Words {
  const [, before, name = '', after, rest] = /^(--|\u00a0*)([\w-]+)([=:\u00a0]*)(.*)$/s.exec(words[0] ?? '') ?? [];
  if (!(before || after) || !DIRECTIVES.has(name.toLowerCase())) return { words };
  const stray = (before + after).includes('\u00a0') ? 'a no-break space' : quote(before || after);
  const fault = new BadDirective(`${name} has ${stray} beside it, where a server takes only spaces and tabs`);
  return { words: [name, ...rest.split('\u00a0').filter(Boolean), ...words.slice(1)], fault };
}

/** `text` has one character per byte. */
export function wordsOf(text: string, target: Server | undefined): Words {
  if (isComment(text)) return { words: [] };
  if (text.includes('\0')) return { words: [], fault: new BadDirective('it holds zero bytes') };
  const strict = splitWords(text);
  if (strict) return withPlainName(decoded(strict));

  const joined = splitJoinedWords(text);
  if (!joined) {
    const unquoted = splitWords(text.replace(/["']/g, '')) ?? [];
    return { words: decoded(unquoted), fault: new BadDirective(UNBALANCED) };
  }
  if (target && has(target, 'joined-quotes')) return { words: decoded(joined) };
  const reason = `${UNBALANCED}: only Valkey, from 9.0, lets text follow a closing quote`;
  const fault = target ? new BadDirective(reason) : new BadDirective(reason, 'unknown', sinceOf('joined-quotes'));
  return { words: decoded(joined), fault };
}

/** The values without what a person takes for a comment or for punctuation: `appendonly = yes;  # durable`. */
export function meantValues(values: string[]): string[] {
  const comment = values.findIndex((value) => /^(?:#|;|\/\/$)/.test(value));
  const before = values.slice(0, comment < 0 ? undefined : comment);
  return before.filter((value) => value !== '=').map((value) => value.replace(/^[‘“]|[’”;]$/g, ''));
}
