/** How a command ends. Logs can hold millions of failing commands, so a failure is a value, not an exception. */

/** The last two change nothing. */
export type Outcome = 'done' | 'failed' | 'cannot-run';

/** Why a command's result depends on who runs it: on the release, or on whether a server is live or loading its log. */
export type DisputeKind =
  /** XCLAIM of a pending id whose entry is deleted. It stays pending before Redis 7.0, and is dropped from then on. */
  | 'kept-claim'
  /** The same where no release is named, so that it is dropped. */
  | 'dropped-claim'
  /** A rewrite's XCLAIM of a pending id whose entry is deleted. The live server had it; the command cannot make it. */
  | 'orphan-claim'
  /** XADD with an iid that had expired on the live server. Nothing expires in a loading one, which sees a duplicate. */
  | 'reused-iid'
  /** XADD that the live server refused as a duplicate, of an iid that a loading one no longer knows. */
  | 'forgotten-iid';

export class Result {
  constructor(
    readonly outcome: Outcome,
    readonly reason: string,
    readonly dispute?: DisputeKind,
  ) {}
}

/** A server answers with an error and goes on. */
export function failure(reason: string): Result {
  return new Result('failed', reason);
}

/** A server would do something, and the engine cannot know what. */
export function cannotRun(reason: string): Result {
  return new Result('cannot-run', reason);
}

export function disputed(kind: DisputeKind): Result {
  return new Result('done', '', kind);
}

export const DONE = new Result('done', '');
export const BAD_SYNTAX = failure('its arguments are not valid');
export const WRONG_TYPE = failure('the key holds another type of value');
export const NO_SUCH_KEY = failure('the key does not exist');
export const NOT_AN_INTEGER = failure('a value is not an integer, or is out of range');
export const NOT_A_NUMBER = failure('a value is not a number');
export const OUT_OF_RANGE = failure('the result would be out of range');
export const BAD_EXPIRY = failure('the expiry time is not valid');
export const BAD_DATABASE = failure('the database number is not valid');
