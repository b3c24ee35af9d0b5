/** As much of a codestream's syntax as it takes to know which of its bytes to fetch. libdering reads the rest. */
import { between, type Rect } from "../samples.js";

export const SIZ = 0xff51;
export const COD = 0xff52;
export const COC = 0xff53;
export const TLM = 0xff55;
export const PLT = 0xff58;
export const POC = 0xff5f;
export const PPM = 0xff60;
export const SOT = 0xff90;
export const SOD = 0xff93;
export const EOC = 0xffd9;
export const SOT_SIZE = 12;

export interface Segment {
  readonly marker: number;
  readonly whole: Uint8Array;
  readonly body: Uint8Array;
}

/** Big-endian. Bytes past the end count as zeros. */
export function numberAt(bytes: Uint8Array, start: number, size: number): number {
  let value = 0;
  for (let at = start; at < start + size; at++) value = value * 256 + (at < bytes.length ? bytes[at] : 0);
  return value;
}

export function joinBytes(pieces: ArrayLike<number>[]): Uint8Array<ArrayBuffer> {
  const joined = new Uint8Array(pieces.reduce((size, piece) => size + piece.length, 0));
  let size = 0;
  for (const piece of pieces) {
    joined.set(piece, size);
    size += piece.length;
  }
  return joined;
}

export function bigEndian(value: number, size: number): number[] {
  return Array.from({ length: size }, (_, index) => (value >>> (8 * (size - 1 - index))) & 0xff);
}

/** Reads segments up to the marker `last`. Unless that is found, `end` is how many bytes the next segment needs. */
export function readHeader(bytes: Uint8Array, start: number, last: number) {
  const segments: Segment[] = [];
  for (let at = start; ;) {
    const marker = numberAt(bytes, at, 2);
    if (marker === last) return { segments, end: at, isWhole: true };
    if (at + 4 > bytes.length) return { segments, end: at + 4, isWhole: false };
    const end = at + 2 + numberAt(bytes, at + 2, 2);
    const isSegment = marker >= 0xff40 && end >= at + 4;
    if (!isSegment || end > bytes.length) return { segments, end: isSegment ? end : at, isWhole: false };
    segments.push({ marker, whole: bytes.subarray(at, end), body: bytes.subarray(at + 4, end) });
    at = end;
  }
}

export function hasAny(segments: Segment[], ...markers: number[]): boolean {
  return segments.some((segment) => markers.includes(segment.marker));
}

function greatestCommonDivisor(a: number, b: number): number {
  return b ? greatestCommonDivisor(b, a % b) : a;
}

/** One direction of the reference grid. */
class Axis {
  private readonly pitch: number;
  private readonly widestStep: number;
  readonly tileCount: number;

  constructor(
    private readonly end: number,
    private readonly start: number,
    private readonly tileSize: number,
    private readonly tileStart: number,
    readonly steps: number[],
  ) {
    this.pitch = steps.reduce(greatestCommonDivisor, 0);
    this.widestStep = steps.reduce((a, b) => Math.max(a, b), 0);
    this.tileCount = Math.ceil((end - tileStart) / tileSize);
  }

  /** Returns the first and the last tile that a run of pixels may take samples from. */
  tilesBehind(first: number, count: number, reduce: number): [number, number] {
    const step = this.pitch * 2 ** reduce;
    const slack = this.widestStep * 2 ** reduce - step;
    const point = (Math.ceil(this.start / step) + first) * step;
    return [this.tileAt(point - slack), this.tileAt(point + (count - 1) * step + slack)];
  }

  spanOfTile(tile: number): [number, number] {
    const start = this.tileStart + tile * this.tileSize;
    return [Math.max(start, this.start), Math.min(start + this.tileSize, this.end)];
  }

  private tileAt(point: number): number {
    return Math.min(Math.max(Math.floor((point - this.tileStart) / this.tileSize), 0), this.tileCount - 1);
  }
}

export class Grid {
  readonly across: Axis;
  readonly down: Axis;

  constructor(siz: Uint8Array) {
    const components = Math.max(Math.floor((siz.length - 36) / 3), 0);
    const axis = (direction: number) => {
      const [end, start, tileSize, tileStart] = [2, 10, 18, 26].map((at) => numberAt(siz, at + 4 * direction, 4));
      const steps = Array.from({ length: components }, (_, component) => siz[37 + 3 * component + direction]);
      return new Axis(end, start, tileSize, tileStart, steps);
    };
    this.across = axis(0);
    this.down = axis(1);
  }

  get tileCount(): number {
    return this.across.tileCount * this.down.tileCount;
  }

  tilesBehind(region: Rect, reduce: number): number[] {
    const [left, right] = this.across.tilesBehind(region.x, region.width, reduce);
    const [top, bottom] = this.down.tilesBehind(region.y, region.height, reduce);
    const tiles = [];
    for (let row = top; row <= bottom; row++)
      for (let column = left; column <= right; column++) tiles.push(row * this.across.tileCount + column);
    return tiles;
  }

  areaOfTile(tile: number): Rect {
    const [left, right] = this.across.spanOfTile(tile % this.across.tileCount);
    const [top, bottom] = this.down.spanOfTile(Math.floor(tile / this.across.tileCount));
    return between(left, top, right, bottom);
  }
}
