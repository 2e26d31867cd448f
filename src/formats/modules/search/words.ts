/** Putting a command together from its words. */

export type Word = Buffer | string | number;

export const when = (condition: boolean | number, ...words: Word[]): Word[] => (condition ? words : []);

export const commandOf = (words: readonly Word[]): Buffer[] =>
  words.map((word) => (typeof word === 'object' ? word : Buffer.from(String(word))));
