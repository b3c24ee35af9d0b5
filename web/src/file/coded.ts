/** A JPEG 2000 file, of which any region can be had as a smaller file that the engine decodes. */
import type { Held } from "../engine/jobs.js";
import { DeringError } from "../errors.js";
import type { Rect } from "../samples.js";
import { SharedWork } from "../shared.js";
import { findLayout, type Layout, ReadAhead, type Span } from "./layout.js";
import { PartReader } from "./parts.js";
import { ResolutionOrder } from "./resolutions.js";
import { bigEndian, EOC, joinBytes, numberAt, SOT } from "./segments.js";
import { type ByteSource, inMemory } from "./sources.js";

export interface CodedFile {
  /** Enough to describe the picture, and to find a sidecar in its comments. */
  readonly headers: Held;
  /** Gives the sidecar's box, if `headers` leaves one out. */
  sidecarBox(): Promise<Uint8Array | null>;
  /** The excerpt has the tiles behind a region. They hold the reduction `detail`, which by default is the region's. */
  excerpt(region: Rect, reduce: number, signal?: AbortSignal, detail?: number): Promise<Held>;
}

export function wholeFile(bytes: Uint8Array, maxPixels: number): CodedFile {
  const headers = { bytes, maxPixels };
  return { headers, sidecarBox: () => Promise.resolve(null), excerpt: () => Promise.resolve(headers) };
}

class IndexIsWrong extends Error {}

function isTilePart(bytes: Uint8Array, tile: number, listedParts: number): boolean {
  const isWhole = numberAt(bytes, 0, 2) === SOT && numberAt(bytes, 6, 4) === bytes.length;
  const promisedParts = numberAt(bytes, 11, 1);
  return isWhole && numberAt(bytes, 4, 2) === tile && promisedParts <= listedParts;
}

class IndexedFile implements CodedFile {
  readonly headers: Held;
  private readonly parts: PartReader;
  private readonly order: ResolutionOrder | undefined;
  private fallback: SharedWork<CodedFile> | undefined;

  constructor(
    private readonly source: ByteSource,
    private readonly ahead: ReadAhead,
    private readonly layout: Layout,
    private readonly maxPixels: number,
  ) {
    // libdering wants the main header closed by an SOT marker, and reads no tile-part from so little.
    this.headers = { bytes: joinBytes([layout.opening, bigEndian(SOT, 2)]), maxPixels };
    this.parts = new PartReader(source, layout.parts.flat());
    this.order = ResolutionOrder.of(layout.segments, layout.grid);
  }

  async sidecarBox(): Promise<Uint8Array | null> {
    const span = this.layout.sidecar;
    if (!span) return null;
    const bytes = await this.ahead.read(span);
    // A copy, since a view takes all of its buffer with it to a worker.
    if (bytes.length === span.end - span.start) return new Uint8Array(bytes);
    throw new DeringError("truncated", "the sidecar is truncated");
  }

  async excerpt(region: Rect, reduce: number, signal?: AbortSignal, detail = reduce): Promise<Held> {
    try {
      if (!this.fallback) return await this.byTheIndex(this.layout.grid.tilesBehind(region, reduce), detail, signal);
    } catch (error) {
      if (!(error instanceof IndexIsWrong)) throw error;
    }
    if (!this.fallback?.isUsable) this.fallback = new SharedWork((own) => this.readWhole(own));
    return (await this.fallback.join(signal)).excerpt(region, reduce, signal);
  }

  private async readWhole(signal: AbortSignal): Promise<CodedFile> {
    return wholeFile(await this.source.readAll(signal), this.maxPixels);
  }

  private async byTheIndex(tiles: number[], reduce: number, signal?: AbortSignal): Promise<Held> {
    const { order, layout } = this;
    const allParts = (tile: number) => layout.parts[tile];
    const likelyParts = (tile: number) =>
      allParts(tile).slice(0, order?.likelyPartCount(allParts(tile).length, reduce));
    const fetched = await this.readTiles(tiles, likelyParts, signal);
    const lacking = [];
    for (const [tile, parts] of fetched) {
      if (parts.length === allParts(tile).length) continue;
      if (order?.holds(tile, parts, reduce)) parts.push(order.closingPart(tile, parts.length, reduce));
      else lacking.push(tile);
    }
    const complete = new Map([...fetched, ...(await this.readTiles(lacking, allParts, signal))]);
    const bytes = joinBytes([layout.opening, ...[...complete.values()].flat(), bigEndian(EOC, 2)]);
    return { bytes, maxPixels: this.maxPixels };
  }

  private async readTiles(tiles: number[], partsOf: (tile: number) => Span[], signal?: AbortSignal) {
    const spans = tiles.map(partsOf);
    const parts = await this.parts.read(spans.flat(), signal);
    let taken = 0;
    const entries = tiles.map((tile, index) => {
      const own = parts.slice(taken, (taken += spans[index].length));
      const count = this.layout.parts[tile].length;
      if (!own.every((part) => isTilePart(part, tile, count))) throw new IndexIsWrong();
      return [tile, own] as const;
    });
    return new Map(entries);
  }
}

/** Reads only a file's headers if it has an index and its source serves ranges, and otherwise all of it. */
export async function openFile(source: ByteSource, maxPixels: number, signal?: AbortSignal): Promise<CodedFile> {
  const ahead = new ReadAhead(source, signal);
  const layout = await findLayout(source, ahead);
  if (layout) return new IndexedFile(source, ahead, layout, maxPixels);
  if (source.bytes) return wholeFile(source.bytes, maxPixels);
  return openFile(inMemory(await source.readAll(signal)), maxPixels, signal);
}
