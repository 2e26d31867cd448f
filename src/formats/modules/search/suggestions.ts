/** RediSearch's dictionaries of suggestions: count, { text, score, [payload, from version 1], [documents, from 2] }. */

import { toText } from '../../../bytes/text.js';
import type { Item } from '../../../model/key.js';
import { bytes, count, double, skipIntegers, type ValueFormat } from '../format.js';

export interface Suggestions {
  kind: 'suggestions';
  elements: Map<string, { score: number; payload?: string }>;
}

/** Each string is saved with one byte more, which need not be a NUL. */
const textOf = (item: Item): string => toText(bytes(item).subarray(0, -1));

export const suggestions: ValueFormat<Suggestions> = {
  kind: 'suggestions',
  type: 'trietype0',
  commands: /^FT\.SUG/,
  versions: [0, 1, 2],
  tentative: [0, 2],
  *decode(version, keeps) {
    const elements: Suggestions['elements'] = new Map();
    for (let left = count(yield); left > 0; left--) {
      const text = textOf(yield);
      const score = double(yield);
      const payload = (version >= 1 && textOf(yield)) || undefined;
      if (version >= 2) yield* skipIntegers(1);
      if (keeps) elements.set(text, { score, payload });
    }
    return {
      value: { kind: 'suggestions', elements },
      *parts() {
        for (const [text, { score, payload }] of elements)
          yield ['element', text, payload === undefined ? `${score}` : `${score} ${payload}`];
      },
    };
  },
};
