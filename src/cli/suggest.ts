/** How many insertions, deletions, substitutions and swaps of neighbours turn `a` into `b`. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(row[j - 1] + 1, rows[i - 1][j] + 1, rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1])
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** " Did you mean x?" for the candidate nearest to a mistyped word, or nothing if none is near. */
export function suggest(word: string, candidates: readonly string[], prefix = ''): string {
  const typed = word.toLowerCase().slice(0, 40);
  const cost = (candidate: string): number =>
    Math.min(distance(typed, candidate), typed.length > 2 && candidate.includes(typed) ? 1.5 : Infinity);
  const [best] = candidates.filter((candidate) => candidate.length > 1).sort((a, b) => cost(a) - cost(b));
  return best !== undefined && cost(best) <= Math.min(2, typed.length / 2) ? ` Did you mean ${prefix}${best}?` : '';
}
