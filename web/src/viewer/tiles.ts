/** A picture as a pyramid of square tiles, which workers decode and paint. It knows nothing of any viewer. */
import type { PictureInfo, Scheduling } from "../engine/jobs.js";
import { DeringError } from "../errors.js";
import { openFile } from "../file/coded.js";
import { type Input, sourceOf } from "../file/sources.js";
import { maxPixelsOf, type OpenOptions, Reader } from "../reader.js";
import { cellsMeeting, newPatch, overlap, paste, type Patch, type Rect } from "../samples.js";
import { RecentCache, SharedWork } from "../shared.js";
import { Pool } from "./pool.js";
import { mayNeedStretching, type SampleWindow, wholeRange } from "./tones.js";

export const TILE_SIDE = 512;

const MAX_SAMPLES_KEPT = 2 ** 26;
const MAX_OVERVIEW_SIDE = 1024;

/** What is nearly on the screen goes first, and every plain tile goes before any filtered one. */
const PRIORITY = { paint: 0, plain: 1, filtered: 2 };

export interface TileOptions extends OpenOptions {
  /** The samples to show as black and as white. By default, deep pictures that are dark or signed are stretched. */
  readonly window?: SampleWindow | undefined;
}

export interface TileAddress {
  readonly reduce: number;
  readonly column: number;
  readonly row: number;
}

let pool: Pool | undefined;

function checkWindow(window: SampleWindow | undefined): void {
  if (window && !(window.every(Number.isFinite) && window[0] < window[1]))
    throw new DeringError("argument", "`window` must be two numbers, the lower first");
}

export class Tiles {
  /** Why the picture is shown plain, if a sidecar was refused on opening. */
  refusal: DeringError | undefined;
  private window: SampleWindow = [0, 255];

  /** A filtered tile reads a rim of its neighbours, so the samples of filtered levels are kept. */
  private readonly cells = new RecentCache<string, SharedWork<Patch>>(MAX_SAMPLES_KEPT);

  private constructor(
    private readonly pool: Pool,
    private readonly reader: Reader,
  ) {}

  static async open(input: Input, options: TileOptions): Promise<Tiles> {
    checkWindow(options.window);
    const file = await openFile(sourceOf(input, options.request), maxPixelsOf(options), options.signal);
    pool ??= new Pool();
    const tiles = new Tiles(pool, await Reader.open(pool, file, options.signal));
    try {
      await tiles.reader.loadSidecar(input, options);
    } catch (error) {
      if (!(error instanceof DeringError)) throw error;
      tiles.refusal = error;
    }
    tiles.window = options.window ?? (await tiles.chooseWindow(options.signal));
    return tiles;
  }

  get info(): PictureInfo {
    return this.reader.description.info;
  }

  get hasSidecar(): boolean {
    return this.reader.hasSidecar;
  }

  filters(reduce: number): boolean {
    return this.reader.filters(reduce);
  }

  /** Returns the first reduction whose sides are at most this long, or else the last. */
  reductionWithin(side: number): number {
    const first = this.reader.description.bounds.findIndex(({ width, height }) => Math.max(width, height) <= side);
    return first < 0 ? this.info.levels : first;
  }

  rectOf({ reduce, column, row }: TileAddress): Rect {
    const square = { x: column * TILE_SIDE, y: row * TILE_SIDE, width: TILE_SIDE, height: TILE_SIDE };
    return overlap(square, this.reader.description.bounds[reduce]);
  }

  async plain(address: TileAddress, signal: AbortSignal): Promise<ImageBitmap> {
    const rect = this.rectOf(address);
    const scheduling = { signal, priority: PRIORITY.plain };
    const { reduce } = address;
    const patch = this.filters(reduce)
      ? this.cell(rect, reduce, scheduling)
      : this.reader.readPlain(rect, reduce, scheduling);
    return this.paint(await patch, signal);
  }

  async filtered(address: TileAddress, signal: AbortSignal): Promise<ImageBitmap> {
    const scheduling = { signal, priority: PRIORITY.filtered };
    const gather = (needed: Rect) => this.gather(needed, address.reduce, scheduling);
    return this.paint(await this.reader.readFiltered(this.rectOf(address), address.reduce, gather, scheduling), signal);
  }

  forget(): void {
    this.cells.clear();
  }

  private cell(rect: Rect, reduce: number, { signal, priority }: Required<Scheduling>): Promise<Patch> {
    const key = `${reduce}/${rect.x},${rect.y}`;
    let work = this.cells.get(key);
    if (!work?.isUsable) {
      work = new SharedWork((shared) => this.reader.readPlain(rect, reduce, { signal: shared, priority }));
      this.cells.set(key, work, rect.width * rect.height * this.info.channels);
    }
    return work.join(signal);
  }

  private async gather(needed: Rect, reduce: number, scheduling: Required<Scheduling>): Promise<Patch> {
    const rects = cellsMeeting(needed, TILE_SIDE).map((cell) => overlap(cell, this.reader.description.bounds[reduce]));
    const cells = await Promise.all(rects.map((rect) => this.cell(rect, reduce, scheduling)));
    const plain = newPatch(needed, this.info);
    for (const cell of cells) paste(cell, plain, this.info.channels);
    return plain;
  }

  private paint(patch: Patch, signal: AbortSignal): Promise<ImageBitmap> {
    return this.pool.run(
      "paint",
      { patch, info: this.info, window: this.window },
      { signal, priority: PRIORITY.paint },
    );
  }

  /** A picture with too few levels for an overview is judged by its middle. */
  private async chooseWindow(signal: AbortSignal | undefined): Promise<SampleWindow> {
    if (!mayNeedStretching(this.info)) return wholeRange(this.info);
    const reduce = this.reductionWithin(MAX_OVERVIEW_SIDE);
    const bounds = this.reader.description.bounds[reduce];
    const [x, y] = [bounds.width, bounds.height].map((side) => (side - MAX_OVERVIEW_SIDE) >> 1);
    const middle = overlap({ x, y, width: MAX_OVERVIEW_SIDE, height: MAX_OVERVIEW_SIDE }, bounds);
    const overview = await this.reader.readPlain(middle, reduce, { signal });
    return this.pool.run("survey", { overview, info: this.info }, { signal });
  }
}
