/**
 * Whether a server runs the transactions in its log. Many releases check each command of a transaction against the
 * default user's ACL rules even while they load, and go on without those that fail. Scripts are logged as transactions.
 */
import { plural } from '../../../bytes/text.js';
import { has } from '../../../formats/releases.js';
import type { Command } from '../../../model/command.js';
import { formatServer, type Server } from '../../../model/server.js';
import { Sink } from '../../../model/sink.js';
import { rewriteCommand } from '../../advice.js';
import { scan } from '../../scan.js';
import { AclUser } from '../acl.js';
import { nameOfPlace, type ServerConfig } from '../config.js';
import { linesIfReadable } from '../includes.js';
import { type Evidence, losesData, type Outcome, STARTS, warns } from './outcome.js';

const AFFECTED = 'Valkey, or Redis from 7.0 to 8.4,';

const appliesAcl = (server: Server): boolean =>
  has(server, 'replay-as-default-user') && !has(server, 'replay-without-acl');

/** Counts the commands in transactions that a user may not run, or perhaps may not. */
class Denials extends Sink {
  readonly certain = { count: 0, file: '', offset: 0 };
  readonly possible = { ...this.certain };
  private file = '';
  private db = 0;

  constructor(private readonly user: AclUser | undefined) {
    super();
  }

  override partStart(name: string): void {
    this.file = name;
    this.db = 0;
  }

  override command(command: Command): void {
    const { spec, inTransaction, offset, db } = command;
    // Of SELECT, MULTI and EXEC, only a change of database can be missed.
    const matters = spec.kind === 'framing' ? db !== this.db : spec.kind !== 'inert';
    this.db = db;
    if (!inTransaction || !matters) return;
    const answer = this.user?.allows(command);
    if (answer) return;
    const tally = answer === false ? this.certain : this.possible;
    if (tally.count++ === 0) Object.assign(tally, { file: this.file, offset });
  }
}

/** Where the default user is declared, if it is; and its rules, unless they are in a file that cannot be read here. */
async function findDefaultUser({
  defaultUser,
  aclFile,
}: ServerConfig): Promise<{ line: string; user?: AclUser } | undefined> {
  if (!aclFile) return defaultUser && { line: nameOfPlace(defaultUser), user: new AclUser(defaultUser.rules) };
  const lines = await linesIfReadable(aclFile.path);
  if (!lines) return { line: `${aclFile.path}, which cannot be read here,` };
  const found = lines.find(({ text }) => /^\s*user +default\s/.test(`${text}\n`));
  const text = Buffer.from(found?.text ?? '', 'latin1').toString();
  return found && { line: nameOfPlace(found), user: new AclUser(text.trim().split(/ +/).slice(2)) };
}

export async function judgeTransactions({ config, target, input, counts, signal }: Evidence): Promise<Outcome> {
  const server = target ?? counts.writer;
  if (counts.commands === 0 || (server && !appliesAcl(server))) return STARTS;
  const declared = await findDefaultUser(config);
  if (!declared || declared.user?.allowsAll) return STARTS;

  const denials = new Denials(declared.user);
  await scan(input, denials, {
    settings: config.settings,
    signal,
    activity: 'checking permissions',
    onFinding: () => {},
  });
  const isCertain = denials.certain.count > 0;
  const tally = isCertain ? denials.certain : denials.possible;
  if (tally.count === 0) return STARTS;

  const effect = `${target ? formatServer(target) : AFFECTED} would start, but ${isCertain ? '' : 'may '}drop ${plural(tally.count, 'command')} in transactions, from here on`;
  const cause = `a log's transactions run as the default user, and ${declared.line.replace(/^Line/, 'line')} ${isCertain ? 'does' : 'may'} not allow them`;
  const cure = 'Compacting saves them. To protect later ones, give that user "+@all ~*"; it can stay off.';
  return (isCertain && target ? losesData : warns)(
    tally,
    `${effect}: ${cause}. ${cure}`,
    rewriteCommand('compact', input),
  );
}
