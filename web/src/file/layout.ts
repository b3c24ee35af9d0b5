/** Finds where each tile-part lies. A file in which anything is unusual has no layout, and is read whole. */
import {
  COC,
  COD,
  EOC,
  Grid,
  hasAny,
  joinBytes,
  numberAt,
  PPM,
  readHeader,
  type Segment,
  SIZ,
  SOD,
  SOT,
  SOT_SIZE,
  TLM,
} from "./segments.js";
import { type ByteSource, FIRST_READ } from "./sources.js";

export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Layout {
  /** The boxes that say what the samples mean, and the main header less its TLM segments. */
  readonly opening: Uint8Array;
  readonly segments: Segment[];
  readonly grid: Grid;
  /** For each tile. */
  readonly parts: Span[][];
  /** The body of the sidecar's box, after its UUID. */
  readonly sidecar: Span | undefined;
}

const JP2_SIGNATURE = "0000000c6a5020200d0a870a";
const SIDECAR_UUID = "9d1f6c52e07b4a3e8c65d2a47b30f1c9";
const CODESTREAM_BOX_TO_THE_END = [0, 0, 0, 0, ...new TextEncoder().encode("jp2c")];
const DESCRIPTIVE_BOXES = ["ftyp", "jp2h", "ftbl"];
const UUID_SIZE = 16;
const MAX_BOX_HEAD = 16 + UUID_SIZE;
const MAX_BOXES = 64;
const READ_ON = 1024;
const MAX_TILES = 65535;

function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Reads a little ahead, since headers come in small pieces. */
export class ReadAhead {
  private start = 0;
  private kept: Uint8Array = new Uint8Array();

  constructor(
    private readonly source: ByteSource,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Gives the bytes from `start` that it has, which reach `end` unless the file is shorter. */
  async from(start: number, end: number): Promise<Uint8Array> {
    const keptEnd = this.start + this.kept.length;
    if (start < this.start || start > keptEnd) {
      this.start = start;
      this.kept = await this.source.read(start, Math.max(end, start + FIRST_READ), this.signal);
    } else if (end > keptEnd) {
      this.kept = joinBytes([this.kept, await this.source.read(keptEnd, end + READ_ON, this.signal)]);
    }
    return this.kept.subarray(start - this.start);
  }

  async read({ start, end }: Span): Promise<Uint8Array> {
    return (await this.from(start, end)).subarray(0, end - start);
  }
}

interface Box extends Span {
  readonly kind: string;
  readonly body: Span;
  /** Where the sidecar starts, if the box holds it. */
  readonly sidecar: Span | undefined;
}

/** Reads boxes as far as a codestream's, or else the file's end. */
async function readBoxes(file: ReadAhead, start: number): Promise<Box[] | undefined> {
  const boxes: Box[] = [];
  while (start < Infinity && boxes.at(-1)?.kind !== "jp2c") {
    // With the byte before, since asking for a range past a file's end is an error.
    const head = (await file.read({ start: start - 1, end: start + MAX_BOX_HEAD })).subarray(1);
    if (head.length < 8) break;
    const kind = String.fromCharCode(...head.subarray(4, 8));
    const stated = numberAt(head, 0, 4);
    const headSize = stated === 1 ? 16 : 8;
    const end = stated === 0 ? Infinity : start + (stated === 1 ? numberAt(head, 8, 8) : stated);
    if (end < start + headSize || boxes.length === MAX_BOXES || (end === Infinity && kind !== "jp2c")) return undefined;
    const body = { start: start + headSize, end };
    const isOurs = kind === "uuid" && hex(head.subarray(headSize, headSize + UUID_SIZE)) === SIDECAR_UUID;
    boxes.push({ kind, start, end, body, sidecar: isOurs ? { start: body.start + UUID_SIZE, end } : undefined });
    start = end;
  }
  return boxes;
}

interface Opening {
  readonly boxes: Box[];
  readonly pieces: ArrayLike<number>[];
  readonly codestream: Span;
}

async function readOpening(file: ReadAhead): Promise<Opening | undefined> {
  const signature = await file.read({ start: 0, end: JP2_SIGNATURE.length / 2 });
  if (hex(signature) !== JP2_SIGNATURE) return { boxes: [], pieces: [], codestream: { start: 0, end: Infinity } };
  const boxes = await readBoxes(file, signature.length);
  const last = boxes?.at(-1);
  if (!boxes || last?.kind !== "jp2c") return undefined;
  const pieces = [signature];
  for (const box of boxes) if (DESCRIPTIVE_BOXES.includes(box.kind)) pieces.push(await file.read(box));
  return { boxes, pieces: [...pieces, CODESTREAM_BOX_TO_THE_END], codestream: last.body };
}

async function readMainHeader(file: ReadAhead, start: number) {
  for (let size = 4; ;) {
    const bytes = await file.from(start, start + size);
    const header = readHeader(bytes, 2, SOT);
    if (header.isWhole) return { ...header, startMarker: bytes.subarray(0, 2) };
    if (bytes.length < size || header.end <= bytes.length) return undefined;
    size = header.end;
  }
}

/** Tile and size, for each tile-part in the file's order. */
type PartList = [number, number][];

function listedParts(segments: Segment[]): PartList {
  const parts: PartList = [];
  const indexes = segments.filter((segment) => segment.marker === TLM).sort((a, b) => a.body[0] - b.body[0]);
  for (const { body } of indexes) {
    const tileBytes = (body[1] >> 4) & 3;
    const sizeBytes = body[1] & 0x40 ? 4 : 2;
    for (let at = 2; at < body.length; at += tileBytes + sizeBytes)
      parts.push([tileBytes ? numberAt(body, at, tileBytes) : parts.length, numberAt(body, at + tileBytes, sizeBytes)]);
  }
  return parts;
}

function walkedParts(bytes: Uint8Array, start: number): PartList {
  const parts: PartList = [];
  let at = start;
  while (numberAt(bytes, at, 2) === SOT) {
    const size = numberAt(bytes, at + 6, 4);
    if (size < SOT_SIZE || hasAny(readHeader(bytes, at + SOT_SIZE, SOD).segments, COD, COC)) return [];
    parts.push([numberAt(bytes, at + 4, 2), size]);
    at += size;
  }
  return numberAt(bytes, at, 2) === EOC ? parts : [];
}

function placeParts(list: PartList, tileCount: number, room: Span): Span[][] | undefined {
  const parts = Array.from({ length: tileCount }, (): Span[] => []);
  let start = room.start;
  for (const [tile, size] of list) {
    if (tile >= tileCount || size < SOT_SIZE) return undefined;
    parts[tile].push({ start, end: start + size });
    start += size;
  }
  const fillsTheRoom = room.end === Infinity || start + 2 === room.end;
  return fillsTheRoom && parts.every((own) => own.length > 0) ? parts : undefined;
}

/** Whether four components are colours depends on tile 0's header, which excerpts of other tiles lack. */
async function dependsOnFirstTile(file: ReadAhead, grid: Grid, firstPart: Span): Promise<boolean> {
  return grid.across.steps.length === 4 && hasAny(readHeader(await file.read(firstPart), SOT_SIZE, SOD).segments, COD);
}

/** A file in memory is walked. Any other needs TLM segments. */
export async function findLayout(source: ByteSource, file: ReadAhead): Promise<Layout | undefined> {
  const opening = await readOpening(file);
  const header = opening && (await readMainHeader(file, opening.codestream.start));
  if (!header || header.segments[0]?.marker !== SIZ || hasAny(header.segments, PPM)) return undefined;
  const grid = new Grid(header.segments[0].body);
  if (!(grid.across.tileCount > 0 && grid.down.tileCount > 0 && grid.tileCount <= MAX_TILES)) return undefined;

  const room = { start: opening.codestream.start + header.end, end: opening.codestream.end };
  const list = source.bytes ? walkedParts(source.bytes, room.start) : listedParts(header.segments);
  const parts = list.length > 1 && placeParts(list, grid.tileCount, room);
  if (!parts || (await dependsOnFirstTile(file, grid, parts[0][0]))) return undefined;
  const closing = await readBoxes(file, room.end);
  if (!closing || closing.some(({ kind }) => kind === "jp2c" || DESCRIPTIVE_BOXES.includes(kind))) return undefined;

  const sidecar = [...opening.boxes, ...closing].find((box) => box.sidecar)?.sidecar;
  const segments = header.segments.filter((segment) => segment.marker !== TLM);
  const pieces = [...opening.pieces, header.startMarker, ...segments.map((segment) => segment.whole)];
  return { opening: joinBytes(pieces), segments, grid, parts, sidecar };
}
