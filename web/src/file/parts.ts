/** Fetches tile-parts, neighbours together, and keeps the recent ones. */
import { RecentCache, SharedWork } from "../shared.js";
import type { Span } from "./layout.js";
import type { ByteSource } from "./sources.js";

/** A gap that is smaller than this costs less than another request's headers. */
const FREE_GAP = 512;
/** Up to this, a gap is fetched too if it is at most twice what lies on either side, as in part of an overview. */
const MAX_GAP = 2 ** 15;
const MAX_REQUEST = 2 ** 22;
const MAX_BYTES_KEPT = 2 ** 26;

/** Browsers refuse requests when a few thousand are waiting. */
const MAX_REQUESTS_AT_ONCE = 32;

interface Run extends Span {
  readonly work: SharedWork<Uint8Array>;
}

function sizeOf(span: Span): number {
  return span.end - span.start;
}

function merged(spans: Span[], mayJoin: (gap: number, before: Span, after: Span) => boolean): Span[] {
  const joined: Span[] = [];
  spans.forEach((span, index) => {
    const last = joined.at(-1);
    const joins =
      last && span.end - last.start <= MAX_REQUEST && mayJoin(span.start - last.end, spans[index - 1], span);
    if (joins) joined[joined.length - 1] = { start: last.start, end: span.end };
    else joined.push(span);
  });
  return joined;
}

function rangesFor(parts: Span[]): Span[] {
  const inOrder = [...parts].sort((a, b) => a.start - b.start);
  const neighbours = merged(inOrder, (gap) => gap <= FREE_GAP);
  return merged(neighbours, (gap, before, after) => gap <= Math.min(2 * sizeOf(before), 2 * sizeOf(after), MAX_GAP));
}

export class PartReader {
  private readonly partByStart: Map<number, Span>;
  private readonly runs = new RecentCache<Span, Run>(MAX_BYTES_KEPT);
  private readonly waiting: (() => void)[] = [];
  private running = 0;

  /** The file's parts follow each other with no gap. */
  constructor(
    private readonly source: ByteSource,
    allParts: Span[],
  ) {
    this.partByStart = new Map(allParts.map((part) => [part.start, part]));
  }

  async read(parts: Span[], signal?: AbortSignal): Promise<Uint8Array[]> {
    const { bytes } = this.source;
    if (bytes) return parts.map(({ start, end }) => bytes.subarray(start, end));
    const runs = this.runsFor(parts);
    const distinct = [...new Set(runs)];
    const fetched = await Promise.all(distinct.map((run) => run.work.join(signal)));
    const bytesOfRun = new Map(distinct.map((run, index) => [run, fetched[index]]));
    return parts.map(({ start, end }, index) => {
      const run = runs[index];
      return (bytesOfRun.get(run) as Uint8Array).subarray(start - run.start, end - run.start);
    });
  }

  /** Returns for each part a request that holds it, starting those that are lacking. */
  private runsFor(parts: Span[]): Run[] {
    const runs = new Map<Span, Run>();
    for (const part of parts) {
      const run = this.runs.get(part);
      if (run?.work.isUsable) runs.set(part, run);
    }
    for (const { start, end } of rangesFor(parts.filter((part) => !runs.has(part)))) {
      const run = this.startRun(start, end);
      for (let part = this.partByStart.get(start); part && part.end <= end; part = this.partByStart.get(part.end)) {
        runs.set(part, run);
        this.runs.set(part, run, sizeOf(part));
      }
    }
    return parts.map((part) => runs.get(part) as Run);
  }

  private startRun(start: number, end: number): Run {
    return { start, end, work: new SharedWork((signal) => this.readInTurn(start, end, signal)) };
  }

  private async readInTurn(start: number, end: number, signal: AbortSignal): Promise<Uint8Array> {
    if (this.running < MAX_REQUESTS_AT_ONCE) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      signal.throwIfAborted();
      return await this.source.read(start, end, signal);
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}
