/** Things to release when a job ends, last first. */
export class Resources {
  private readonly releases: (() => unknown)[] = [];

  defer(release: () => unknown): void {
    this.releases.push(release);
  }

  async release(): Promise<void> {
    for (const release of this.releases.splice(0).reverse()) await release();
  }
}

export async function withResources<Result>(work: (resources: Resources) => Promise<Result>): Promise<Result> {
  const resources = new Resources();
  try {
    return await work(resources);
  } finally {
    await resources.release();
  }
}
