/** A picture and its sidecar, and the steps from a region to its samples. It decodes nothing itself. */
import type { Description, Held, Runner, Scheduling } from "./engine/jobs.js";
import { DeringError, forAnotherPicture } from "./errors.js";
import type { CodedFile } from "./file/coded.js";
import { fetchBeside, type Input, sourceOf, urlOf } from "./file/sources.js";
import {
  cellsMeeting,
  decimated,
  type Format,
  newPatch,
  overlap,
  paste,
  type Patch,
  type Rect,
  snapped,
} from "./samples.js";

export interface OpenOptions {
  /**
   * By default the one inside the picture, or else the one at the picture's URL plus `.dering`.
   * With `"embedded"`, none is looked for beside it.
   */
  readonly sidecar?: Input | null | undefined;
  /** Ignore any sidecar, even a damaged one. */
  readonly plain?: boolean | undefined;
  /** Refuse a picture of more pixels than this. The default is 2³⁶. */
  readonly maxPixels?: number | undefined;
  /** Headers, credentials and the like, for every request. */
  readonly request?: RequestInit | undefined;
  readonly signal?: AbortSignal | undefined;
}

const DEFAULT_MAX_PIXELS = 2 ** 36;
const DECIMATED_SIDE = 2048;

export function maxPixelsOf({ maxPixels = DEFAULT_MAX_PIXELS }: OpenOptions): number {
  if (typeof maxPixels === "number" && maxPixels >= 0) return Math.min(maxPixels, Number.MAX_SAFE_INTEGER);
  throw new DeringError("argument", "`maxPixels` must be a number of at least 0");
}

function inWords({ width, height, channels, bits, signed }: Format): string {
  return `${width} × ${height} × ${channels} of ${bits} ${signed ? "signed bits" : "bits"}`;
}

interface Sidecar {
  readonly held: Held;
  readonly levels: number[];
}

export class Reader {
  private sidecar: Sidecar | undefined;
  private readonly unitSizes = new Map<number, number>();

  private constructor(
    private readonly runner: Runner,
    private readonly file: CodedFile,
    public description: Description,
  ) {}

  static async open(runner: Runner, file: CodedFile, signal?: AbortSignal): Promise<Reader> {
    return new Reader(runner, file, await runner.run("describe", { picture: file.headers }, { signal }));
  }

  get hasSidecar(): boolean {
    return this.sidecar !== undefined;
  }

  /** Whether the sidecar has stages for this reduction. */
  filters(reduce: number): boolean {
    return this.sidecar?.levels.includes(reduce) ?? false;
  }

  /** Finds the sidecar that the options call for. After a failure the reader has none. */
  async loadSidecar(picture: Input, options: OpenOptions): Promise<void> {
    const bytes = options.plain ? null : await this.findSidecar(picture, options);
    if (!bytes) return;
    const held = { bytes, maxPixels: maxPixelsOf(options) };
    const stated = await this.runner.run("describeSidecar", { sidecar: held, reduce: 0 });
    const [described, found] = [inWords(stated), inWords(this.description.info)];
    if (described !== found) throw forAnotherPicture(`it describes ${described}, and this is ${found}`);
    if (this.description.hasTwoReadings) {
      const firstUnit = await this.unitsMeeting({ x: 0, y: 0, width: 1, height: 1 }, 0, held, options.signal);
      this.description = await this.runner.run("pair", { picture: firstUnit, sidecar: held });
    }
    this.sidecar = { held, levels: await this.runner.run("listLevels", { sidecar: held }) };
  }

  async readPlain(region: Rect, reduce: number, scheduling: Scheduling): Promise<Patch> {
    if (reduce > 0 && this.description.hasPalette) return this.readDecimated(region, 2 ** reduce, scheduling);
    const picture = await this.file.excerpt(region, reduce, scheduling.signal);
    const { marked } = this.description;
    return this.runner.run("decode", { picture, format: this.format, marked, region, reduce }, scheduling);
  }

  /** `readPlain` gives the samples of just the rectangle that it is asked for, at the same reduction. */
  async readFiltered(
    region: Rect,
    reduce: number,
    readPlain: (rect: Rect) => Promise<Patch>,
    scheduling: Scheduling,
  ): Promise<Patch> {
    if (!this.sidecar?.levels.includes(reduce)) return readPlain(region);
    const sidecar = this.sidecar.held;
    const picture = await this.unitsMeeting(region, reduce, sidecar, scheduling.signal);
    const { marked } = this.description;
    const needed = await this.runner.run("plan", { picture, sidecar, marked, region, reduce }, scheduling);
    const plain = await readPlain(needed);
    return this.runner.run("filter", { sidecar, format: this.format, plain, region, reduce }, scheduling);
  }

  /** Picks pixels from full resolution. A wavelet level holds averages of indices, which are other colours. */
  private async readDecimated(region: Rect, step: number, scheduling: Scheduling): Promise<Patch> {
    const { origin, info } = this.description;
    const atFullSize = (pixel: number, start: number) => (Math.ceil(start / step) + pixel) * step - start;
    const reduced = newPatch(region, info);
    for (const cell of cellsMeeting(region, Math.max(DECIMATED_SIDE / step, 1))) {
      const part = overlap(cell, region);
      const corner = { x: atFullSize(part.x, origin.x), y: atFullSize(part.y, origin.y) };
      const span = { ...corner, width: (part.width - 1) * step + 1, height: (part.height - 1) * step + 1 };
      paste(decimated(await this.readPlain(span, 0, scheduling), part, step, info), reduced, info.channels);
    }
    return reduced;
  }

  /** Without the profile, which every job would otherwise carry to a worker. */
  private get format(): Format {
    const { width, height, channels, bits, signed } = this.description.info;
    return { width, height, channels, bits, signed };
  }

  /** A unit's digest covers every tile that the unit meets, but at a reduction only each tile's first bytes. */
  private async unitsMeeting(region: Rect, reduce: number, sidecar: Held, signal?: AbortSignal): Promise<Held> {
    const { bounds, info } = this.description;
    const unitSize =
      this.unitSizes.get(reduce) ?? (await this.runner.run("describeSidecar", { sidecar, reduce })).unitSize;
    this.unitSizes.set(reduce, unitSize);
    const units = overlap(snapped(region, unitSize), bounds[reduce]);
    // Where all of the units is wanted anyway, one request serves both the check and the decoding.
    const isAllWanted = units.width === region.width && units.height === region.height;
    return this.file.excerpt(units, reduce, signal, reduce === 0 || isAllWanted ? reduce : info.levels);
  }

  private async findSidecar(
    picture: Input,
    { sidecar, request = {}, signal }: OpenOptions,
  ): Promise<Uint8Array | null> {
    if (sidecar != null && sidecar !== "embedded") return sourceOf(sidecar, request).readAll(signal);
    const inBox = await this.file.sidecarBox();
    const embedded = inBox ?? (await this.runner.run("findSidecar", { picture: this.file.headers }));
    const url = urlOf(picture);
    return embedded ?? (url && sidecar !== "embedded" ? fetchBeside(url, request, signal) : null);
  }
}
