/** One accident can cause a hundred errors. This puts a single finding that names it in their place. */

import { MemoryContent } from '../../../io/content.js';
import { withResources } from '../../../io/job.js';
import { spoolContent } from '../../../io/spool.js';
import { RdbkitError } from '../../../model/error.js';
import { type Finding, isError } from '../../../model/finding.js';
import { isDamagedTail } from '../../advice.js';
import type { Input, Part } from '../../input/input.js';
import type { PartOptions } from '../../part.js';
import { findingFor } from '../../scan.js';
import type { Diagnosis } from '../rdb/diagnose.js';
import { findOriginal, type Original } from './original.js';

/** A pipe cannot be read again, so only its head is searched, and nothing is proved. */
function searchPart({ content, head }: Part, { signal, settings }: PartOptions): Promise<Original | undefined> {
  return withResources(async (resources) => {
    const search = { resources, signal, settings };
    if (!content.repeatable) {
      const original = await findOriginal(new MemoryContent(head), search);
      const accidents = original.accidents.filter(({ kind, offset }) => kind === 'line-ends' || offset === 0);
      return { ...original, accidents, isWhole: false };
    }
    const { file, fault } = await spoolContent(content, resources, signal);
    return fault ? undefined : findOriginal(file, search);
    // Without room for a temporary file, the errors stand as they are.
  }).catch((error) => (error instanceof RdbkitError && error.code === 'io' ? undefined : Promise.reject(error)));
}

/** It keeps the code and the offset of the first error, which is where a server would stop. */
function diagnose(first: Finding, { accidents, isWhole }: Original, part: Part): Diagnosis {
  const hasLineEnds = accidents.some(({ kind }) => kind === 'line-ends');
  const code = hasLineEnds && first.code.startsWith('aof-') ? 'aof-line-ends' : first.code;
  const sentences = accidents.map(({ cause }) => cause);
  if (!hasLineEnds && accidents[0].kind !== 'text') sentences.unshift(first.message);
  if (!isWhole && part.content.repeatable) sentences.push('Undoing that does not restore all of the file.');
  const outlook = isWhole ? 'restorable' : undefined;
  return { code, severity: 'error', offset: first.offset, message: sentences.join(' '), outlook };
}

/** Whether the finding says all that a search would, or is about something other than the part's own bytes. */
const needsNoSearch = (first: Finding): boolean =>
  (isDamagedTail(first) && first.code !== 'aof-junk-tail') ||
  /^(?:archive-|database-|limit-|file-byte-order-mark)/.test(first.code);

/** The findings of one part, with what accidents caused replaced. Undefined if no accident explains them. */
async function nameAccidents(
  findings: Finding[],
  part: Part,
  input: Input,
  options: PartOptions,
): Promise<Finding[] | undefined> {
  const errors = findings.filter(isError);
  const [first] = errors;
  if (!first || needsNoSearch(first)) return undefined;
  const original = await searchPart(part, options);
  if (!original?.accidents.length) return undefined;
  const { accidents, isWhole } = original;
  const isAlreadyNamed =
    (first.code === 'rdb-checksum-mismatch' && accidents.every(({ kind }) => kind === 'changed-bytes')) ||
    (first.code === 'aof-junk-tail' && accidents.every(({ kind, offset }) => kind === 'text' && offset > 0));
  if (isAlreadyNamed) return undefined;
  const named = findingFor(diagnose(first, original, part), part.name, input, part, false);
  // After these, nothing that the scan made of the file means anything.
  const isThroughout = accidents.some(({ kind, offset }) => kind === 'line-ends' || (kind === 'text' && offset === 0));
  if (isWhole || isThroughout) return [named];
  return findings.map((finding) => (finding === first ? named : finding));
}

export async function withAccidentsNamed(findings: Finding[], input: Input, options: PartOptions): Promise<Finding[]> {
  const result = findings.filter(({ file }) => !input.parts.some(({ name }) => name === file));
  for (const part of input.parts) {
    const own = findings.filter(({ file }) => file === part.name);
    result.push(...((await nameAccidents(own, part, input, options)) ?? own));
  }
  return result;
}
