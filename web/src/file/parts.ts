/** Fetches tile-parts, neighbours together, and keeps the recent ones. */
import { RecentCache, SharedWork } from "../shared.js";
import type { Span } from "./layout.js";
import type { ByteSource } from "./sources.js";

/** A gap that is smaller than this costs less than another request's headers. */
const MAX_GAP = 1024;
const MAX_REQUEST = 2 ** 22;
const MAX_BYTES_KEPT = 2 ** 26;

/** Browsers refuse requests when a few thousand are waiting. */
const MAX_REQUESTS_AT_ONCE = 32;

interface Run extends Span {
  readonly work: SharedWork<Uint8Array>;
}

function neighbourGroups(parts: Span[]): Span[][] {
  const groups: Span[][] = [];
  for (const part of [...parts].sort((a, b) => a.start - b.start)) {
    const group = groups.at(-1);
    const isNear = group && part.start - group[group.length - 1].end <= MAX_GAP;
    if (isNear && part.end - group[0].start <= MAX_REQUEST) group.push(part);
    else groups.push([part]);
  }
  return groups;
}

export class PartReader {
  private readonly runs = new RecentCache<Span, Run>(MAX_BYTES_KEPT);
  private readonly waiting: (() => void)[] = [];
  private running = 0;

  constructor(private readonly source: ByteSource) {}

  async read(parts: Span[], signal?: AbortSignal): Promise<Uint8Array[]> {
    const { bytes } = this.source;
    if (bytes) return parts.map(({ start, end }) => bytes.subarray(start, end));
    const runs = new Map<Span, Run>();
    for (const part of parts) {
      const run = this.runs.get(part);
      if (run?.work.isUsable) runs.set(part, run);
    }
    for (const group of neighbourGroups(parts.filter((part) => !runs.has(part)))) {
      const run = this.startRun(group[0].start, group[group.length - 1].end);
      for (const part of group) {
        runs.set(part, run);
        this.runs.set(part, run, (run.end - run.start) / group.length);
      }
    }

    const distinct = [...new Set(runs.values())];
    const fetched = await Promise.all(distinct.map((run) => run.work.join(signal)));
    const bytesOfRun = new Map(distinct.map((run, index) => [run, fetched[index]]));
    return parts.map((part) => {
      const run = runs.get(part) as Run;
      return (bytesOfRun.get(run) as Uint8Array).subarray(part.start - run.start, part.end - run.start);
    });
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
