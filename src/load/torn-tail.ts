import type { Finding } from '../model/finding.js';
import { isDamagedTail } from './advice.js';
import type { Input } from './input/input.js';

/** Whether it is what a crash leaves at the end of the last part, which `allowTornTail` accepts. Junk is not. */
export function isTornTail(finding: Finding, { parts }: Input): boolean {
  const last = parts.at(-1);
  return (
    isDamagedTail(finding) && finding.code !== 'aof-junk-tail' && last?.isLast === true && last.name === finding.file
  );
}
