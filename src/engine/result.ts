/** How a command ends. Logs can hold millions of failing commands, so a failure is a value, not an exception. */

/** The last two change nothing. */
export type Outcome = 'done' | 'failed' | 'cannot-run';

export class Result {
  constructor(
    readonly outcome: Outcome,
    readonly reason: string,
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

export const DONE = new Result('done', '');
export const BAD_SYNTAX = failure('its arguments are not valid');
export const WRONG_TYPE = failure('the key holds another type of value');
export const NO_SUCH_KEY = failure('the key does not exist');
export const NOT_AN_INTEGER = failure('a value is not an integer, or is out of range');
export const NOT_A_NUMBER = failure('a value is not a number');
export const OUT_OF_RANGE = failure('the result would be out of range');
export const BAD_EXPIRY = failure('the expiry time is not valid');
export const BAD_DATABASE = failure('the database number is not valid');
