/** Work that several callers wait for, and a bounded store of it. */

/** It is aborted once every caller has given up. */
export class SharedWork<Result> {
  private readonly controller = new AbortController();
  private readonly result: Promise<Result>;
  private waiting = 0;
  private state: "running" | "done" | "failed" = "running";

  constructor(start: (signal: AbortSignal) => Promise<Result>) {
    this.result = start(this.controller.signal);
    this.result.then(
      () => (this.state = "done"),
      () => (this.state = "failed"),
    );
  }

  /** False once it has failed or been aborted. */
  get isUsable(): boolean {
    return this.state === "done" || (this.state === "running" && !this.controller.signal.aborted);
  }

  join(signal?: AbortSignal): Promise<Result> {
    return new Promise((resolve, reject) => {
      const leave = () => {
        if (--this.waiting === 0 && this.state === "running") this.controller.abort();
        reject(signal?.reason as Error);
      };
      this.waiting++;
      if (signal?.aborted) {
        leave();
        return;
      }
      signal?.addEventListener("abort", leave, { once: true });
      this.result.finally(() => signal?.removeEventListener("abort", leave)).then(resolve, reject);
    });
  }
}

/** Forgets what was used least recently, once its entries weigh more than its capacity. The newest always stays. */
export class RecentCache<Key, Value> {
  private readonly entries = new Map<Key, { value: Value; weight: number }>();
  private weight = 0;

  constructor(private readonly capacity: number) {}

  get(key: Key): Value | undefined {
    const entry = this.entries.get(key);
    if (entry) this.set(key, entry.value, entry.weight);
    return entry?.value;
  }

  set(key: Key, value: Value, weight: number): void {
    this.delete(key);
    for (const oldest of this.entries.keys()) {
      if (this.weight + weight <= this.capacity) break;
      this.delete(oldest);
    }
    this.entries.set(key, { value, weight });
    this.weight += weight;
  }

  clear(): void {
    this.entries.clear();
    this.weight = 0;
  }

  private delete(key: Key): void {
    this.weight -= this.entries.get(key)?.weight ?? 0;
    this.entries.delete(key);
  }
}
