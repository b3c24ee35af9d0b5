/** De-ringed JPEG 2000 for browsers and Node. It decodes on the calling thread, so a page calls it from a worker. */
import { Engine } from "./engine/engine.js";
import type { PictureInfo } from "./engine/jobs.js";
import { DeringError } from "./errors.js";
import { openFile, wholeFile } from "./file/coded.js";
import { type Input, sourceOf } from "./file/sources.js";
import { maxPixelsOf, type OpenOptions, Reader } from "./reader.js";
import { type PlainSamples, restoreWith } from "./restore.js";
import { cellsMeeting, type Format, newPatch, overlap, paste, type Patch, type Rect, type Samples } from "./samples.js";

export type { Colour, PictureInfo } from "./engine/jobs.js";
export { DeringError, type ErrorCode, type Verdict } from "./errors.js";
export type { Input } from "./file/sources.js";
export type { OpenOptions } from "./reader.js";
export type { PlainSamples } from "./restore.js";
export type { Format, SampleArray, Samples } from "./samples.js";

/** `[x, y, width, height]`, or an object of those. */
export type Region = readonly [number, number, number, number] | Rect;

export interface ReadOptions {
  /** In the pixels of the reduced picture. The result is bit for bit that crop of the whole. */
  readonly region?: Region | null | undefined;
  /** Halve the sides this many times. The result is de-ringed if the sidecar holds that level. */
  readonly reduce?: number | undefined;
  /** Leave the samples unfiltered. */
  readonly plain?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Its width and height are the region's. */
export interface Decoded extends Samples, PictureInfo {
  /** Whether a sidecar was applied. */
  readonly filtered: boolean;
}

export interface Picture extends PictureInfo {
  readonly hasSidecar: boolean;
  /** Decodes the picture, or only what a region needs. It rejects with a `DeringError`. */
  read(options?: ReadOptions): Promise<Decoded>;
}

/** A larger region is decoded in squares, which bounds the decoder's memory. They are whole units of any sidecar. */
const SQUARE_SIDE = 4096;

const engine = new Engine();

async function thenRest<Result>(work: Promise<Result>): Promise<Result> {
  try {
    return await work;
  } finally {
    await engine.rest();
  }
}

function checkedRegion(region: Region, bounds: Rect): Rect {
  const named = region as Rect;
  const fields: unknown[] = Array.isArray(region) ? region : [named.x, named.y, named.width, named.height];
  if (fields.length !== 4 || !fields.every(Number.isInteger))
    throw new DeringError("argument", "`region` must be four whole numbers: x, y, width and height");
  const [x, y, width, height] = fields as number[];
  if (x >= 0 && y >= 0 && width > 0 && height > 0 && x + width <= bounds.width && y + height <= bounds.height)
    return { x, y, width, height };
  const size = `${bounds.width} × ${bounds.height}`;
  throw new DeringError("argument", `the region [${fields.join(", ")}] is not inside the picture of ${size}`);
}

async function inSquares(region: Rect, format: Format, readSquare: (square: Rect) => Promise<Patch>): Promise<Patch> {
  if (region.width * region.height <= SQUARE_SIDE ** 2) return readSquare(region);
  const whole = newPatch(region, format);
  for (const square of cellsMeeting(region, SQUARE_SIDE))
    paste(await readSquare(overlap(square, region)), whole, format.channels);
  return whole;
}

async function read(reader: Reader, { region, reduce = 0, plain, signal }: ReadOptions): Promise<Decoded> {
  const { info, bounds } = reader.description;
  if (!Number.isInteger(reduce) || reduce < 0 || reduce > info.levels)
    throw new DeringError("argument", `\`reduce\` must be from 0 to ${info.levels}, this picture's wavelet levels`);
  const rect = region == null ? bounds[reduce] : checkedRegion(region, bounds[reduce]);
  const filtered = reader.filters(reduce) && !plain;
  const readPlain = (part: Rect) => reader.readPlain(part, reduce, { signal });
  const readFiltered = (part: Rect) => reader.readFiltered(part, reduce, readPlain, { signal });
  const { data } = await inSquares(rect, info, filtered ? readFiltered : readPlain);
  return { ...info, width: rect.width, height: rect.height, data, filtered };
}

async function openReader(input: Input, options: OpenOptions): Promise<Reader> {
  const source = sourceOf(input, options.request);
  const maxPixels = maxPixelsOf(options);
  const file = source.bytes ? wholeFile(source.bytes, maxPixels) : await openFile(source, maxPixels, options.signal);
  const reader = await Reader.open(engine, file, options.signal);
  await reader.loadSidecar(input, options);
  return reader;
}

/**
 * Decodes a JP2 or a raw codestream, and applies its sidecar if it has one.
 *
 * @param input The file. Of a Blob or a URL, only what is needed is read, where the file has an index.
 * @throws {DeringError} If the picture or its sidecar is refused, or cannot be fetched.
 */
export function decode(input: Input, options: OpenOptions & ReadOptions = {}): Promise<Decoded> {
  return thenRest(openReader(input, options).then((reader) => read(reader, options)));
}

/**
 * Reads a picture's headers and its sidecar once, to decode many regions and reductions of it.
 *
 * @param input As for `decode`. Bytes are not copied, and must stay as they are while the picture is in use.
 * @throws {DeringError} As for `decode`. A unit of the sidecar is checked when a region first meets it.
 */
export async function open(input: Input, options: OpenOptions = {}): Promise<Picture> {
  const reader = await openReader(input, options);
  return { ...reader.description.info, hasSidecar: reader.hasSidecar, read: (how = {}) => read(reader, how) };
}

/**
 * Applies a sidecar to the whole picture or a reduced level, as another JPEG 2000 decoder gave it. With no codestream to check, it knows
 * the picture only by its shape and three means for each unit, so it catches most wrong pictures but not all.
 *
 * @param plain The samples in their own range, unscaled, in the order row, column, channel.
 * @throws {DeringError} If the sidecar is refused, or is not these samples'.
 */
export function restore(plain: PlainSamples, sidecar: Input): Promise<Samples> {
  return thenRest(restoreWith(engine, plain, sidecar));
}
