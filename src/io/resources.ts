/** Things to release when a job ends, last first. */
import { allocationError } from './system-error.js';

export class Resources {
  private readonly releases: (() => unknown)[] = [];

  defer(release: () => unknown): void {
    this.releases.push(release);
  }

  /** Runs every release, even after one has failed. */
  async release(): Promise<void> {
    const failures: unknown[] = [];
    for (const release of this.releases.splice(0).reverse()) {
      try {
        await release();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}

export async function withResources<Result>(work: (resources: Resources) => Promise<Result>): Promise<Result> {
  const resources = new Resources();
  try {
    return await work(resources);
  } catch (error) {
    throw allocationError(error);
  } finally {
    await resources.release();
  }
}
