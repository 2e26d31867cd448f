/** Under `ulimit -v`, Node needs flags that only count at its start, so the command runs again as a child that has them. */
import { once } from 'node:events';
import { formatSize } from '../bytes/units.js';
import { addressSpaceLimit, SMALL_RESERVATIONS } from '../io/host.js';
import { explained } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Set in the child's environment. */
const MARK = 'RDBKIT_RELAUNCHED';
const WASM_PAGE_SIZE = 64 * 1024;
const MOST_WASM_PAGES = 65_536;
/** A memory that may grow reserves its maximum at once, and would leave nothing for the data. */
const WASM_SHARE = 1 / 4;

export function needsRelaunch(): boolean {
  return (
    !process.env[MARK] && addressSpaceLimit() < Infinity && process.allowedNodeEnvironmentFlags.has(SMALL_RESERVATIONS)
  );
}

/** In the child: whoever kills the process that they started means the job to stop too. */
export function dieWithParent(): void {
  if (!process.env[MARK] || !process.channel) return;
  process.once('disconnect', () => process.kill(process.pid, 'SIGKILL'));
  process.channel.unref();
}

/** The standard streams, and the descriptors that arguments name, as a shell's `<(…)` does. */
function inherited(args: string[]): (number | 'ignore')[] {
  const named = args.flatMap((word) => /\/(?:dev|proc\/self)\/fd\/(\d{1,4})$/.exec(word)?.[1] ?? []).map(Number);
  const open = [0, 1, 2, ...named];
  return Array.from({ length: Math.max(...open) + 1 }, (_, fd) => (open.includes(fd) ? fd : 'ignore'));
}

/** Returns the child's exit code. */
export async function relaunch(args: string[]): Promise<number> {
  const [{ spawn }, { isSea }] = await Promise.all([import('node:child_process'), import('node:sea')]);
  const limit = addressSpaceLimit();
  const pages = Math.min(Math.floor((limit * WASM_SHARE) / WASM_PAGE_SIZE), MOST_WASM_PAGES);
  const flags = [SMALL_RESERVATIONS, `--wasm-max-mem-pages=${pages}`, ...process.execArgv];
  // A single executable has its script inside, and takes Node's flags only in this form.
  const start = isSea() ? [`--node-options=${flags.join(' ')}`] : [...flags, process.argv[1]];
  const child = spawn(process.execPath, [...start, ...args], {
    stdio: [...inherited(args), 'ipc'],
    // glibc would reserve 64 MiB for each of Node's threads.
    env: { MALLOC_ARENA_MAX: '1', ...process.env, [MARK]: '1' },
  });
  for (const name of STOP_SIGNALS) process.on(name, () => child.kill(name));
  const [code, signal] = await explained('start', process.execPath, once(child, 'exit'));
  for (const name of STOP_SIGNALS) process.removeAllListeners(name);
  if (code !== null) return code;
  if (STOP_SIGNALS.includes(signal)) process.kill(process.pid, signal);
  throw new RdbkitError('limit', `Node ended with ${signal}, in an address space limited to ${formatSize(limit)}.`, {
    remedy: 'Raise the limit, with ulimit -v.',
  });
}
