/**
 * Data that only Dragonfly or KeyDB can hold. It travels as a module's would, as a value, an aux record or a key's
 * metadata, under a name that is too long for any module. So reports show it and `diff` compares it, and no writer may
 * be given it.
 */
import type { ModuleType } from '../../model/key.js';
import type { LossKind } from '../loss.js';

const LOSS_BY_NAME = {
  'dragonfly-bloom': 'fork-value',
  'dragonfly-count-min': 'fork-value',
  'dragonfly-top-k': 'fork-value',
  'dragonfly-cuckoo': 'fork-value',
  'dragonfly-search': 'module-aux',
  'dragonfly-memcached-flags': 'memcached-flags',
  'keydb-cron': 'fork-value',
  'keydb-member-expiry': 'member-expiry',
} as const satisfies Record<string, LossKind>;

export type OwnData = keyof typeof LOSS_BY_NAME;

export const ownType = (name: OwnData): ModuleType => ({ name, version: 0 });

/** What it is to lose data of this type, if it is a fork's own. */
export function lossOfOwn(type: ModuleType | undefined): LossKind | undefined {
  return type && Object.hasOwn(LOSS_BY_NAME, type.name) ? LOSS_BY_NAME[type.name as OwnData] : undefined;
}
