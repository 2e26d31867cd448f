/** Lets a caller pull what a sink is pushed. */

export interface Producer<Item> {
  push(item: Item): void;
  /** Resolves once the caller has taken everything pushed so far. Rejects if the caller has stopped. */
  drain(): Promise<void>;
}

const STOPPED = Symbol('the caller stopped iterating');

/** Runs `produce` in step with the caller, a batch at a time. If it throws, what it pushed before is delivered first. */
export async function* iterate<Item>(
  produce: (producer: Producer<Item>) => Promise<unknown>,
): AsyncGenerator<Item, void, void> {
  let batch: Item[] = [];
  let isFinished = false;
  let isStopped = false;
  let wakeCaller = (): void => {};
  let wakeProducer = (): void => {};
  const callersTurn = (): Promise<void> =>
    new Promise((resolve) => {
      wakeCaller = resolve;
    });

  let turn = callersTurn();
  const running = produce({
    push: (item) => void batch.push(item),
    async drain() {
      if (batch.length > 0 && !isStopped) {
        await new Promise<void>((resolve) => {
          wakeProducer = resolve;
          wakeCaller();
        });
      }
      if (isStopped) throw STOPPED;
    },
  });
  const settled = Promise.allSettled([running]).then(() => {
    isFinished = true;
    wakeCaller();
  });

  try {
    for (let isLast = false; !isLast; ) {
      await turn;
      isLast = isFinished;
      turn = callersTurn();
      const items = batch;
      batch = [];
      yield* items;
      wakeProducer();
    }
    await running;
  } finally {
    isStopped = true;
    wakeProducer();
    await settled;
  }
}
