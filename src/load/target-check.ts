/** Whether one release of a server would load a sound input, answered from formats/releases.ts in the same pass. */

import type { Slice } from '../bytes/slice.js';
import { grouped } from '../bytes/text.js';
import { librariesIn, modulesIn } from '../formats/aof/command-content.js';
import { RequirementFinder } from '../formats/aof/command-support.js';
import { isKeyDbCommand } from '../formats/aof/command-table.js';
import { ABORTS_AT_CAS, hasCas } from '../formats/aof/vadd.js';
import { MEMBER_EXPIRY } from '../formats/forks/identify.js';
import { lossOfOwn } from '../formats/forks/own-data.js';
import { libraryNames } from '../formats/library-names.js';
import { CLUSTER_FIELD, libraryName } from '../formats/load-rules.js';
import { supportOf } from '../formats/module-support.js';
import { formatHeader } from '../formats/rdb/format.js';
import { isRequired } from '../formats/rdb/values/module.js';
import { type Feature, has, hasReached, isFeature, readersOf, sinceOf, triesFormat } from '../formats/releases.js';
import { doubtsAboutEncoding, doubtsAboutLibrary, doubtsAboutModules } from '../formats/unjudged.js';
import type { Command } from '../model/command.js';
import type { Finding } from '../model/finding.js';
import type { Key, ModuleType } from '../model/key.js';
import { Relay } from '../model/relay.js';
import { formatServer, type LoadSettings, type Server, type Since, type SnapshotHeader } from '../model/server.js';
import type { ModuleAux, Sink } from '../model/sink.js';
import { convertCommand } from './advice.js';
import { forkObstacles } from './forks/obstacles.js';
import type { Input } from './input/input.js';
import type { Inspection } from './inspect.js';
import type { PartReport } from './part.js';

/** Each obstacle is reported once, where it is first met. */
type Obstacle = Pick<Finding, 'severity' | 'file' | 'offset' | 'message'> & { count: number; starts: Starts };
/** Whether the target gets to the end of loading; null if that cannot be told. */
type Starts = boolean | null;

export interface TargetVerdict {
  findings: Finding[];
  /** What no file can tell; see formats/unjudged.ts. */
  unjudged: string[];
  starts: Starts;
}

const MOST_OBSTACLES = 20;
/** Forks write these under a header that is older than they are. */
const ENCODINGS: Record<string, Feature> = { listpack: 'listpack', listpackex: 'field-expiry' };

function firstReleases({ redis, valkey }: Since): string {
  const names = [
    ...(redis === undefined ? [] : [formatServer({ product: 'redis', version: redis })]),
    ...(valkey === undefined ? [] : [formatServer({ product: 'valkey', version: valkey })]),
  ];
  return names.length > 0 ? `that takes ${names.join(' or ')}` : 'that takes a newer server than any known here';
}

/** Goes in front of the sink of a scan. Afterwards, `verdict` says what stands in the target's way. */
export class TargetCheck extends Relay {
  hasCommands = false;
  private readonly modules = new Set<string>();
  private readonly doubts = new Set<string>();
  private isFromCluster = false;
  private readonly obstacles = new Map<string, Obstacle>();
  private readonly name: string;
  private readonly lacks = new RequirementFinder((since) => !hasReached(this.target, since));
  private settled: TargetVerdict | undefined;
  private file = '';
  private readsHeader = true;

  constructor(
    next: Sink,
    readonly target: Server,
    private readonly settings: LoadSettings = {},
  ) {
    super(next);
    this.name = formatServer(target);
  }

  override partStart(name: string): void {
    this.file = name;
    this.next.partStart(name);
  }

  override snapshotStart(header: SnapshotHeader): void {
    const readers = readersOf(header);
    // What the target then makes of a format that is not its own is for config/judge/relaxed.ts to say.
    if (triesFormat(this.target, this.settings, header)) this.readsHeader = hasReached(this.target, readers);
    else this.readsHeader = this.require(readers, `a snapshot of the format ${formatHeader(header)}`, 0);
    this.next.snapshotStart(header);
  }

  override library(source: Slice): void {
    if (has(this.target, 'function')) this.judgeLibrary(source);
    else if (this.readsHeader) this.require(sinceOf('function'), 'function libraries', 0);
    this.next.library(source);
  }

  override moduleAux(aux: ModuleAux): void {
    this.requireModule(aux, 0);
    this.next.moduleAux(aux);
  }

  override aux(name: Slice, value: Slice): void {
    this.isFromCluster ||= name.latin1() === CLUSTER_FIELD;
    if (name.latin1() === MEMBER_EXPIRY) {
      this.note(
        'error',
        `${this.name} ignores KeyDB's expiry of a member, which then stays for good.`,
        0,
        this.file,
        true,
      );
    }
    this.next.aux(name, value);
  }

  override keyEnd(key: Key): void {
    const feature = isFeature(key.type) ? key.type : ENCODINGS[key.encoding ?? ''];
    if (feature !== undefined && this.readsHeader && !has(this.target, feature)) {
      this.require(sinceOf(feature), `a ${key.type} stored as ${key.encoding}`, key.offset);
    }
    if (key.module) this.requireModule(key.module, key.offset);
    if (key.metadata) for (const { name } of key.metadata.filter(isRequired)) this.modules.add(name);
    if (this.isFromCluster && key.db !== 0 && !has(this.target, 'cluster-databases')) {
      const message = `A cluster wrote this key outside database 0, and a ${this.name} cluster has no other.`;
      this.note('warning', message, key.offset);
    }
    this.next.keyEnd(key);
  }

  override annotation(text: Slice, offset: number): void {
    this.require(sinceOf('annotation'), 'annotations, such as timestamps', offset);
    this.next.annotation(text, offset);
  }

  override command(command: Command): void {
    const lack = this.lacks.find(command);
    if (isKeyDbCommand(command.spec)) this.refuse(`KeyDB's command ${command.spec.name}`, command.offset);
    else if (lack?.isIgnored) this.note('warning', `${this.name} runs ${lack.what} as if it had none.`, command.offset);
    else if (lack?.header && triesFormat(this.target, this.settings, lack.header)) {
      this.note(
        'warning',
        `${this.name} tries ${lack.what}, and skips it if its type is not Valkey's.`,
        command.offset,
      );
    } else if (lack) this.require(lack.since, lack.what, command.offset, this.file, !lack.isFatal);
    else if (hasCas(command)) {
      this.note('warning', `${this.name} ${ABORTS_AT_CAS}`, command.offset, this.file, null);
    }
    this.hasCommands = true;
    for (const type of modulesIn(command)) this.noteModule(type);
    for (const source of librariesIn(command)) this.doubtLibrary(source);
    this.next.command(command);
  }

  /** To be called with the result of the scan. */
  verdict(input: Input, inspection: Inspection): TargetVerdict {
    this.settled ??= this.settle(input, inspection);
    return this.settled;
  }

  private settle(input: Input, { parts, findings }: Inspection): TargetVerdict {
    if (input.manifest) this.require(sinceOf('multipart'), 'a multi-part log', 0, input.manifest.name);
    for (const report of parts) this.judgePart(report);
    for (const { what, since, file, offset } of forkObstacles(parts)) {
      if (since) this.require(since, what, offset, file);
      else this.refuse(what, offset, file);
    }
    for (const { code, offset, file } of findings) {
      if (code === 'rdb-stream-quirk' && has(this.target, 'strict-streams')) {
        this.note('error', `${this.name} refuses a stream whose nodes are empty or miscounted.`, offset, file);
      } else if (code === 'rdb-empty-key' && !has(this.target, 'skips-empty-keys')) {
        this.note('warning', `${this.name} loads an empty collection as a key, and may crash on it.`, offset, file);
      }
    }
    const remedy = convertCommand(input, this.target);
    const obstacles = [...this.obstacles.values()];
    const found = obstacles.map(
      ({ severity, file, offset, message, count }): Finding => ({
        code: 'target-cannot-load',
        severity,
        file,
        offset,
        message: count > 1 ? `${message} This is the first of ${grouped(count)}.` : message,
        remedy,
      }),
    );
    const outcomes = obstacles.map(({ starts }) => starts);
    return {
      findings: found,
      unjudged: [...doubtsAboutModules(this.target, this.modules), ...this.doubts],
      starts: outcomes.includes(false) ? false : outcomes.includes(null) || this.doubts.size > 0 ? null : true,
    };
  }

  private requireModule(type: ModuleType, offset: number): void {
    if (lossOfOwn(type)) return;
    const support = supportOf(type);
    if (!support || this.require(support.since, support.what, offset)) this.noteModule(type);
  }

  private noteModule(type: ModuleType): void {
    this.modules.add(type.name);
    for (const doubt of doubtsAboutEncoding(this.target, type)) this.doubts.add(doubt);
  }

  /** A server runs a library's top level as it loads it, and the rest only when a function is called. */
  private judgeLibrary(source: Slice): void {
    this.doubtLibrary(source);
    if (has(this.target, 'server-api') || libraryNames(source).use !== 'valkey') return;
    const message = `${this.name} cannot run the function library ${libraryName(source)}: it uses Valkey's name \`server\`.`;
    this.note('error', message, 0, this.file, source.latin1().includes('server.register_function') ? false : null);
  }

  private doubtLibrary(source: Slice): void {
    for (const doubt of doubtsAboutLibrary(this.target, source)) this.doubts.add(doubt);
  }

  private judgePart({ part, snapshot, isLog }: PartReport): void {
    if (part.layers.includes('VCS'))
      this.require(sinceOf('compressed-file'), 'a file that Valkey compressed as a whole', 0, part.name);
    if (snapshot && isLog) this.require(sinceOf('hybrid'), 'a log that begins with a snapshot', 0, part.name);
    if (snapshot?.backlenForms.has(has(this.target, 'minimal-backlen') ? 'padded' : 'minimal')) {
      const entry = 'a list or stream element of 16,378 bytes (or 2,097,146, or 268,435,450)';
      this.note('error', `${this.name} misreads ${entry} as this file's writer stored it.`, 0, part.name);
    }
  }

  private require(since: Since, what: string, offset: number, file = this.file, starts = false): boolean {
    if (hasReached(this.target, since)) return true;
    this.note('error', `${this.name} cannot load ${what}: ${firstReleases(since)}.`, offset, file, starts);
    return false;
  }

  /** For what no release of either product loads. */
  private refuse(what: string, offset: number, file = this.file): void {
    this.note('error', `${this.name} cannot load ${what}.`, offset, file);
  }

  private note(
    severity: Finding['severity'],
    message: string,
    offset: number,
    file = this.file,
    starts: Starts = severity === 'warning',
  ): void {
    const known = this.obstacles.get(message);
    const hasRoom = this.obstacles.size < (severity === 'error' ? 2 : 1) * MOST_OBSTACLES;
    if (known) known.count++;
    else if (hasRoom) this.obstacles.set(message, { severity, file, offset, message, count: 1, starts });
  }
}
