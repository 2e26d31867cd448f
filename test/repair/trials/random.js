/** Seeded choices. The same words give the same sequence. */
import { createCipheriv, createHash } from 'node:crypto';

export function seeded(...words) {
  const key = createHash('sha256').update(words.join(' ')).digest();
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  const bytes = (size) => stream.update(Buffer.alloc(size));
  const below = (limit) => bytes(4).readUInt32LE() % limit;
  return {
    bytes,
    below,
    between: (least, most) => least + below(most - least + 1),
    pick: (items) => items[below(items.length)],
    hex: (digits) => bytes(digits).toString('hex').slice(0, digits),
  };
}
