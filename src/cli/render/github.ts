/** Findings as GitHub Actions workflow commands, which show up as annotations on the run. */

import { printable } from '../../bytes/text.js';
import type { CheckReport } from '../../commands/check.js';

const escapeMessage = (text: string): string => printable(text).replaceAll('%', '%25');
const escapeProperty = (text: string): string => escapeMessage(text).replaceAll(':', '%3A').replaceAll(',', '%2C');

export function renderAnnotations({ path, findings }: CheckReport): string[] {
  return findings.map(({ severity, code, file, offset, message, remedy }) => {
    const text = [`${file}, offset ${offset}: ${message}`, `Next: ${remedy}`].map(escapeMessage).join('%0A');
    return `::${severity} file=${escapeProperty(path)},title=${escapeProperty(`rdbkit ${code}`)}::${text}`;
  });
}
