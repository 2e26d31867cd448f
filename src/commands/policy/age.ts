/** `--max-age`: how old an input is, by what its content says. */
import { formatDuration, formatTime } from '../../bytes/units.js';
import type { Counts } from '../../load/counts.js';
import { type Breach, breach } from './policy.js';

/** How far two machines' clocks may plausibly disagree. */
const CLOCK_SKEW = 3_600_000;

export function judgeAge({ createdAt, lastTime, commands }: Counts, maxAge: number, now: number): Breach[] {
  const newest = Math.max(createdAt ?? -Infinity, lastTime ?? -Infinity);
  if (newest > now + CLOCK_SKEW) {
    const message = `Its age cannot be judged: it is dated ${formatTime(newest)}, in the future.`;
    return [breach('policy-cannot-judge', message, 'Check the clocks of this machine and of the server.')];
  }
  if (now - newest <= maxAge) return [];
  if (commands > 0 && lastTime === undefined) {
    const base = createdAt === undefined ? '' : `, and its base is ${formatDuration(now - createdAt)} old`;
    const message = `Its age cannot be judged: the log has no timestamps${base}.`;
    return [
      breach('policy-cannot-judge', message, 'Set "aof-timestamp-enabled yes" on the server, or back up a snapshot.'),
    ];
  }
  if (newest === -Infinity) {
    const message = 'Its age cannot be judged: it does not record when it was written.';
    return [breach('policy-cannot-judge', message, 'Snapshots record that since Redis 3.2; otherwise drop --max-age.')];
  }
  const message = `It is ${formatDuration(now - newest)} old (${formatTime(newest)}), and may be ${formatDuration(maxAge)} at most.`;
  return [
    breach(
      'policy-too-old',
      message,
      'Check that the server still saves (INFO persistence) and that the backup job still runs.',
    ),
  ];
}
