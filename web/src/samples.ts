/** Rectangles of samples. */
import { DeringError } from "./errors.js";

export interface Rect {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** Samples keep their own range and sign. They take one byte up to 8 bits, and two above. */
export type SampleArray =
  Uint8Array<ArrayBuffer> | Int8Array<ArrayBuffer> | Uint16Array<ArrayBuffer> | Int16Array<ArrayBuffer>;

export interface Format {
  readonly width: number;
  readonly height: number;
  readonly channels: number;
  /** From 1 to 16. */
  readonly bits: number;
  readonly signed: boolean;
}

/** Samples in their own range and sign, in the order row, column, channel. */
export interface Samples extends Format {
  readonly data: SampleArray;
}

/** A rectangle's samples, in the order row, column, channel. */
export interface Patch {
  readonly rect: Rect;
  readonly data: SampleArray;
}

const MAX_ARRAY_BYTES = 2 ** 31 - 1;

export function newPatch(rect: Rect, format: Format): Patch {
  const byteType = format.signed ? Int8Array : Uint8Array;
  const wordType = format.signed ? Int16Array : Uint16Array;
  const type = format.bits > 8 ? wordType : byteType;
  const length = rect.width * rect.height * format.channels;
  try {
    if (length * type.BYTES_PER_ELEMENT <= MAX_ARRAY_BYTES) return { rect, data: new type(length) };
  } catch {
    // The engine had no room, which has the same remedy.
  }
  const size = `${rect.width} × ${rect.height}`;
  throw new DeringError("limit", `there is not enough memory for ${size} pixels: give a \`region\` or \`reduce\``);
}

export function lowestOf(format: Format): number {
  return format.signed ? -(2 ** (format.bits - 1)) : 0;
}

export function highestOf(format: Format): number {
  return lowestOf(format) + 2 ** format.bits - 1;
}

export function between(x: number, y: number, right: number, bottom: number): Rect {
  return { x, y, width: Math.max(right - x, 0), height: Math.max(bottom - y, 0) };
}

export function overlap(a: Rect, b: Rect): Rect {
  const right = Math.min(a.x + a.width, b.x + b.width);
  const bottom = Math.min(a.y + a.height, b.y + b.height);
  return between(Math.max(a.x, b.x), Math.max(a.y, b.y), right, bottom);
}

/** Returns the whole cells that a rectangle meets, row by row, in a partition that starts at (0, 0). */
export function cellsMeeting(rect: Rect, width: number, height = width): Rect[] {
  const cells = [];
  for (let y = rect.y - (rect.y % height); y < rect.y + rect.height; y += height)
    for (let x = rect.x - (rect.x % width); x < rect.x + rect.width; x += width) cells.push({ x, y, width, height });
  return cells;
}

/** Grows a rectangle to whole squares of a partition that starts at (0, 0). */
export function snapped(rect: Rect, side: number): Rect {
  const right = Math.ceil((rect.x + rect.width) / side) * side;
  const bottom = Math.ceil((rect.y + rect.height) / side) * side;
  return between(rect.x - (rect.x % side), rect.y - (rect.y % side), right, bottom);
}

/** Copies the samples that two patches have in common. */
export function paste(from: Patch, to: Patch, channels: number): void {
  const common = overlap(from.rect, to.rect);
  const startIn = ({ rect }: Patch, y: number) => ((y - rect.y) * rect.width + common.x - rect.x) * channels;
  for (let y = common.y; y < common.y + common.height && common.width > 0; y++) {
    const start = startIn(from, y);
    to.data.set(from.data.subarray(start, start + common.width * channels), startIn(to, y));
  }
}

/** Returns every `step`th pixel of a patch, each way, as the samples of `rect`. */
export function decimated(from: Patch, rect: Rect, step: number, format: Format): Patch {
  const to = newPatch(rect, format);
  for (let y = 0, out = 0; y < rect.height; y++)
    for (let x = 0; x < rect.width; x++) {
      const pixel = (y * from.rect.width + x) * step * format.channels;
      for (let channel = 0; channel < format.channels; channel++) to.data[out++] = from.data[pixel + channel];
    }
  return to;
}
