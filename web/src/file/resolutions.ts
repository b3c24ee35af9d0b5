/** Tells when a tile's first parts hold all of a reduction, so that the others need not be fetched. */
import {
  bigEndian,
  COC,
  COD,
  type Grid,
  hasAny,
  joinBytes,
  numberAt,
  PLT,
  POC,
  readHeader,
  type Segment,
  SOD,
  SOT,
  SOT_SIZE,
} from "./segments.js";

const RLCP = 1;
const RPCL = 2;
const USES_PRECINCTS = 1;
const LARGEST_PRECINCT = 0xff;

/** How many precincts cover a span of the grid, where a sample stands at every `step` points. */
function precinctsAlong(start: number, size: number, step: number, exponent: number): number {
  const first = Math.ceil(start / step);
  const end = Math.ceil((start + size) / step);
  return end > first ? Math.ceil(end / 2 ** exponent) - Math.floor(first / 2 ** exponent) : 0;
}

/** Counts the packets that PLT segments list, in parts that change nothing of the main header's coding. */
function listedPackets(parts: Uint8Array[]): number {
  let count = 0;
  for (const part of parts) {
    const { segments } = readHeader(part, SOT_SIZE, SOD);
    if (hasAny(segments, COD, COC, POC)) return 0;
    for (const { marker, body } of segments)
      for (let at = 1; marker === PLT && at < body.length; at++) if (body[at] < 0x80) count++;
  }
  return count;
}

/** The coding of a file whose packets come by rising resolution. */
export class ResolutionOrder {
  private readonly layers: number;
  private readonly levels: number;

  private constructor(
    private readonly cod: Uint8Array,
    private readonly grid: Grid,
  ) {
    this.layers = numberAt(cod, 2, 2);
    this.levels = cod[5];
  }

  static of(segments: Segment[], grid: Grid): ResolutionOrder | undefined {
    const cod = segments.find((segment) => segment.marker === COD)?.body;
    if (!cod || ![RLCP, RPCL].includes(cod[1]) || hasAny(segments, COC, POC)) return undefined;
    return grid.across.steps.length < 256 ? new ResolutionOrder(cod, grid) : undefined;
  }

  /** A guess, which `holds` confirms: that a tile with a part for each resolution is divided by resolution. */
  likelyPartCount(partCount: number, reduce: number): number {
    return partCount === this.levels + 1 ? partCount - reduce : partCount;
  }

  holds(tile: number, parts: Uint8Array[], reduce: number): boolean {
    return listedPackets(parts) >= this.packetCount(tile, reduce);
  }

  /** Returns a further tile-part, whose POC segment tells a decoder to look for no higher resolution. */
  closingPart(tile: number, index: number, reduce: number): Uint8Array {
    const components = this.grid.across.steps.length;
    const volume = [0, 0, ...bigEndian(this.layers, 2), this.levels + 1 - reduce, components, this.cod[1]];
    const header = [...bigEndian(POC, 2), ...bigEndian(2 + volume.length, 2), ...volume, ...bigEndian(SOD, 2)];
    const start = [...bigEndian(SOT, 2), ...bigEndian(SOT_SIZE - 2, 2), ...bigEndian(tile, 2)];
    return joinBytes([start, bigEndian(SOT_SIZE + header.length, 4), [index, 0], header]);
  }

  private packetCount(tile: number, reduce: number): number {
    const { x, y, width, height } = this.grid.areaOfTile(tile);
    let precincts = 0;
    for (let level = this.levels; level >= reduce; level--) {
      const exponents = this.cod[0] & USES_PRECINCTS ? this.cod[10 + this.levels - level] : LARGEST_PRECINCT;
      this.grid.across.steps.forEach((step, component) => {
        const across = precinctsAlong(x, width, step * 2 ** level, exponents & 15);
        const down = precinctsAlong(y, height, this.grid.down.steps[component] * 2 ** level, exponents >> 4);
        precincts += across * down;
      });
    }
    return precincts * this.layers;
  }
}
