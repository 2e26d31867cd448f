/** Whether a server accepts the lines of its configuration. */
import { hasReached, releaseOf } from '../../../formats/releases.js';
import type { ConfigProblem } from '../config.js';
import { mayBeImage, ON_COMMAND_LINE } from './modules.js';
import { type Evidence, mayStop, type Outcome, STARTS, stops } from './outcome.js';

const CORRECT = 'Correct that line.';

function judgeLine(evidence: Evidence, problem: ConfigProblem): Outcome {
  const { config, target, counts } = evidence;
  const { writer } = counts;
  const { kind, message, acceptedSince } = problem;
  const refusal = stops(problem, `That server would not start. ${message}`, CORRECT);
  if (acceptedSince) return writer && hasReached(writer, acceptedSince) ? STARTS : refusal;
  switch (kind) {
    case 'invalid':
      return refusal;
    case 'doubtful':
      return mayStop(problem, message, CORRECT);
    case 'fork': {
      const remedy =
        'Nothing, if the server is that fork. To move to Redis or Valkey, add --target for the lines to remove.';
      return mayStop(problem, `${message} Whether that fork would start is not judged here.`, remedy);
    }
    case 'module': {
      const remedy = 'Load that module, or remove the line.';
      return mayBeImage(evidence)
        ? mayStop(problem, `${message} ${ON_COMMAND_LINE}`, remedy)
        : stops(problem, `That server would not start. ${message}`, remedy);
    }
    case 'unknown': {
      const isFork = config.problems.some((other) => other.kind === 'fork');
      const isNewer = !target && writer !== undefined && writer.version > releaseOf(writer).version;
      if (!isFork && !isNewer && config.modules.length === 0) return refusal;
      const others = isFork ? 'that fork' : target ? 'a module' : 'a module or a newer release';
      return mayStop(problem, `${message} Only ${others} could accept it.`, CORRECT);
    }
  }
}

export function judgeLines(evidence: Evidence): Outcome[] {
  return evidence.config.problems.map((problem) => judgeLine(evidence, problem));
}
