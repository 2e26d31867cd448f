/** How many threads this process can keep busy. */
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { addressSpaceLimit } from '../host.js';

function textOf(...names: string[]): string {
  try {
    return readFileSync(path.join(...names), 'latin1');
  } catch {
    return '';
  }
}

/** In cores. Version 2 of cgroups has "max" for none, and version 1 has -1. */
function quotaOf(dir: string): number {
  const text = textOf(dir, 'cpu.max') || `${textOf(dir, 'cpu.cfs_quota_us')} ${textOf(dir, 'cpu.cfs_period_us')}`;
  const [quota, period] = text.trim().split(/\s+/).map(Number);
  return quota > 0 && period > 0 ? quota / period : Infinity;
}

/**
 * The tightest CPU quota on the process's cgroup and those above it, in cores. A container often sees its own group as
 * the topmost, under a path that does not exist there, so missing levels are passed over.
 *
 * `availableParallelism` heeds a quota of version 2 itself, and rounds it down. But it looks for one of version 1 under a
 * wrong path (libuv 1.52), so on such a host a container would count every core of the machine.
 */
export function cpuQuota(root = '/'): number {
  let tightest = Infinity;
  for (const [, controllers, group] of textOf(root, 'proc/self/cgroup').matchAll(/^\d+:([^:\n]*):(\/.*)$/gm)) {
    if (controllers !== '' && !controllers.split(',').includes('cpu')) continue;
    const levels = group.split('/');
    for (; levels.length > 0; levels.pop()) {
      tightest = Math.min(tightest, quotaOf(path.join(root, 'sys/fs/cgroup', controllers && 'cpu', ...levels)));
    }
  }
  return tightest;
}

/** 1 in a limited address space: V8 aborts the whole process if it cannot reserve a new thread's share. */
export function usableCores(): number {
  if (addressSpaceLimit() < Infinity) return 1;
  return Math.max(1, Math.min(availableParallelism(), Math.round(cpuQuota())));
}
