import type { Server } from '../model/server.js';
import { parseTarget } from '../model/targets.js';
import type { Syntax } from './flags.js';

export const TARGET: Syntax<Server> = {
  placeholder: 'SERVER',
  parse: parseTarget,
  expected: 'a known server: redis-2.8 to redis-8.8, or valkey-7.2 to valkey-9.1',
};
