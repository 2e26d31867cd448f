/** The best few of any number of items, in bounded memory. */

/** The items with the highest scores; of equal ones, the earliest. Ask `admits` first, to avoid making the item. */
export class Ranking<Item> {
  private entries: { score: number; item: Item }[] = [];
  private threshold: number;

  constructor(private readonly size: number) {
    this.threshold = size > 0 ? -Infinity : Infinity;
  }

  admits(score: number): boolean {
    return score > this.threshold;
  }

  add(score: number, item: Item): void {
    if (this.entries.push({ score, item }) < 2 * this.size) return;
    this.trim();
    this.threshold = this.entries[this.size - 1].score;
  }

  /** The highest first. */
  items(): Item[] {
    this.trim();
    return this.entries.map(({ item }) => item);
  }

  private trim(): void {
    this.entries = this.entries.sort((a, b) => b.score - a.score).slice(0, this.size);
  }
}
