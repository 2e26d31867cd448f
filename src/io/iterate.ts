/** Turns a job that pushes items, as a sink does, into an iterator from which a caller pulls them. */

export interface Producer<Item> {
  push(item: Item): void;
  /** Resolves once the caller has taken everything pushed so far. Rejects if the caller has stopped. */
  drain(): Promise<void>;
}

/** Runs `produce` in step with the caller, a batch at a time. If it throws, what it pushed before is delivered first. */
export async function* iterate<Item>(
  produce: (producer: Producer<Item>) => Promise<unknown>,
): AsyncGenerator<Item, void, void> {
  let batch: Item[] = [];
  let isFinished = false;
  const stop = new AbortController();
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
      if (batch.length > 0 && !stop.signal.aborted) {
        await new Promise<void>((resolve) => {
          wakeProducer = resolve;
          wakeCaller();
        });
      }
      stop.signal.throwIfAborted();
    },
  });
  const settled = Promise.allSettled([running]).then(() => {
    isFinished = true;
    wakeCaller();
  });

  try {
    for (let isLast = false; !isLast;) {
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
    stop.abort();
    wakeProducer();
    await settled;
  }
}
