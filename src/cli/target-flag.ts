import { parseTarget, releasesOf } from '../formats/releases.js';
import { formatServer, type Product, type Server } from '../model/server.js';
import type { Syntax } from './flags.js';

function range(product: Product): string {
  const names = releasesOf(product).map(formatServer);
  return `${names[0]} to ${names.at(-1)}`;
}

export const TARGET: Syntax<Server> = {
  placeholder: 'SERVER',
  parse: parseTarget,
  expected: `a known server: ${range('redis')}, or ${range('valkey')}`,
};
