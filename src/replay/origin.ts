/** Which release wrote a log, as far as the input and `--target` tell. A replay follows that release. */
import type { Origin } from '../engine/call.js';
import { has, releaseOf, writerOf } from '../formats/releases.js';
import { Counts } from '../load/counts.js';
import type { Input } from '../load/input/input.js';
import type { Server } from '../model/server.js';

/** Is shown the header and the aux fields of the log's snapshot, which come before any command. */
export class LogOrigin extends Counts {
  private readonly isMultipart: boolean;

  constructor(
    input: Input,
    private readonly target: Server | undefined,
  ) {
    super(0);
    this.isMultipart = input.manifest !== undefined;
  }

  /** By what it has been shown so far. */
  get known(): Origin {
    const isKeyDb = !this.isMultipart && this.fork?.product === 'keydb';
    return { release: this.release, isFromServer: this.isMultipart || this.header !== undefined, isKeyDb };
  }

  private get release(): Server | undefined {
    const named = [this.header && writerOf(this.header, this.writer), this.target];
    if (!this.isMultipart) return named.find(Boolean);
    // After an upgrade the base is an older server's, but what the newer one made of it is what it went on from.
    return named.find((release) => release && has(release, 'multipart')) ?? releaseOf({ product: 'redis' });
  }
}
