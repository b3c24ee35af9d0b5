/** A tile source for OpenSeadragon 6 that shows JPEG 2000 from a static host, de-ringed. */
import type OpenSeadragon from "openseadragon";

import type { PictureInfo } from "./engine/jobs.js";
import { DeringError, messageOf } from "./errors.js";
import type { Input } from "./file/sources.js";
import { Loading } from "./viewer/loading.js";
import { Refining } from "./viewer/refining.js";
import { TILE_SIDE, type TileAddress, type TileOptions, Tiles } from "./viewer/tiles.js";

export { DeringError } from "./errors.js";
export type { TileOptions } from "./viewer/tiles.js";

export interface TileSourceEvents {
  /** The sidecar cannot be applied to the picture, or to a part of it, which stays plain. Once for each cause. */
  warning: { readonly error: DeringError };
  /** The count has changed of the tiles on the screen that are still to be filtered. */
  progress: { readonly pending: number };
}

interface Additions {
  readonly info: PictureInfo;
  /** Whether it has a sidecar that was sound on opening. */
  readonly hasSidecar: boolean;
  /** Set it to flip between de-ringed and plain. */
  filtered: boolean;
  /** Whether the sidecar has stages for this level of OpenSeadragon's pyramid. */
  filtersLevel(level: number): boolean;
  addHandler<Name extends keyof TileSourceEvents>(
    name: Name,
    handler: (event: TileSourceEvents[Name]) => void,
  ): boolean;
}

export type DeringTileSource = Additions & OpenSeadragon.TileSource;

/** Before any other plugin's, so that those work on the de-ringed pixels. */
const FIRST = Number.MAX_SAFE_INTEGER;

let sourceCount = 0;

/** Joins one picture's tiles to the viewers that show it. */
class Binding {
  readonly loading = new Loading((tile, signal) => this.tiles.plain(this.addressOf(tile), signal));
  private readonly refining = new Refining(
    (tile, signal) => this.tiles.filtered(this.addressOf(tile), signal),
    (error) => this.warn(error),
    () => this.followScreen(),
  );
  private readonly viewers = new Set<OpenSeadragon.Viewer>();
  private readonly warnings = new Set<string>();
  private pending = 0;

  constructor(
    private readonly tiles: Tiles,
    private readonly source: OpenSeadragon.TileSource,
  ) {}

  get filtered(): boolean {
    return this.refining.isOn;
  }

  set filtered(isOn: boolean) {
    if (isOn === this.refining.isOn) return;
    this.refining.isOn = isOn;
    for (const image of this.images()) void image.requestInvalidate(true, false, this.refining.nextStamp());
    this.followScreen();
  }

  addressOf({ level, x, y }: { level: number; x: number; y: number }): TileAddress {
    // A viewer that wraps around counts on past the edges.
    const count = this.source.getNumTiles(level);
    const wrapped = (index: number, period: number) => ((index % period) + period) % period;
    return { reduce: this.source.maxLevel - level, column: wrapped(x, count.x), row: wrapped(y, count.y) };
  }

  attach(viewer: OpenSeadragon.Viewer): void {
    if (this.viewers.has(viewer)) return;
    this.viewers.add(viewer);
    viewer.addHandler("update-viewport", this.followScreen);
    viewer.addHandler("tile-invalidated", this.supply, undefined, FIRST);
    // Not before now, so that the caller has had the chance to listen.
    if (this.tiles.refusal) this.warn(this.tiles.refusal);
  }

  detach(viewer: OpenSeadragon.Viewer): void {
    viewer.removeHandler("update-viewport", this.followScreen);
    viewer.removeHandler("tile-invalidated", this.supply);
    this.viewers.delete(viewer);
    this.loading.abortAll(viewer);
    if (this.viewers.size > 0) return;
    this.refining.forget();
    this.tiles.forget();
  }

  private readonly followScreen = (): void => {
    this.loading.followScreen();
    const drawn = this.images().flatMap((image) => image.getTilesToDraw().map(({ tile }) => tile));
    const filterable = drawn.filter((tile) => this.isFilterable(tile));
    this.refining.followScreen(filterable);
    const pending = this.refining.pending(filterable);
    if (pending !== this.pending) this.raise("progress", { pending: (this.pending = pending) });
  };

  private readonly supply = (event: OpenSeadragon.TileInvalidatedEvent) =>
    this.isFilterable(event.tile) ? this.refining.supply(event) : undefined;

  private isFilterable(tile: OpenSeadragon.Tile): boolean {
    return tile.tiledImage?.source === this.source && this.tiles.filters(this.source.maxLevel - tile.level);
  }

  private images(): OpenSeadragon.TiledImage[] {
    const itemsOf = ({ world }: OpenSeadragon.Viewer) =>
      Array.from({ length: world.getItemCount() }, (_, index) => world.getItemAt(index));
    return [...this.viewers].flatMap(itemsOf).filter((image) => image.source === this.source);
  }

  private warn(cause: unknown): void {
    const error = cause instanceof DeringError ? cause : new DeringError("installation", messageOf(cause));
    if (this.warnings.has(error.message)) return;
    this.warnings.add(error.message);
    if (this.source.numberOfHandlers("warning" as "ready") === 0) console.warn(`j2kdering: ${error.message}`);
    this.raise("warning", { error });
  }

  private raise<Name extends keyof TileSourceEvents>(name: Name, event: TileSourceEvents[Name]): void {
    (this.source as unknown as OpenSeadragon.EventSource<TileSourceEvents>).raiseEvent(name, event);
  }
}

/**
 * Opens a JP2 or a raw codestream, with or without a sidecar, for `viewer.open` or `viewer.addTiledImage`.
 *
 * @param library The page's `OpenSeadragon`.
 * @param input Its URL, a dropped `File`, or its bytes.
 * @throws {DeringError} If the picture cannot be fetched or read. A bad sidecar is only a `warning` event.
 */
export async function createTileSource(
  library: Pick<typeof OpenSeadragon, "TileSource" | "version">,
  input: Input,
  options: TileOptions = {},
): Promise<DeringTileSource> {
  const version = (library as Partial<typeof library> | undefined)?.version?.major ?? 0;
  if (version < 6) throw new DeringError("argument", "the first argument must be OpenSeadragon, of version 6 or later");
  const tiles = await Tiles.open(input, options);
  const { width, height, alpha } = tiles.info;
  const maxLevel = tiles.reductionWithin(TILE_SIDE);
  const source = new library.TileSource({ width, height, tileSize: TILE_SIDE, tileOverlap: 0, minLevel: 0, maxLevel });
  const binding = new Binding(tiles, source);
  const name = `j2kdering:${sourceCount++}`;
  const isOnTheGrid = source.tileExists.bind(source);

  source.getTileUrl = (level, x, y) => `${name}/${level}/${x}_${y}`;
  source.hasTransparency = () => alpha;
  source.tileExists = (level, x, y) => {
    // A picture with an offset can be a pixel smaller than its halved size.
    const rect = isOnTheGrid(level, x, y) && tiles.rectOf(binding.addressOf({ level, x, y }));
    return rect && rect.width > 0 && rect.height > 0;
  };
  source.downloadTileStart = (job) => {
    if (job.tile.tiledImage) binding.attach(job.tile.tiledImage.viewer);
    binding.loading.start(job);
  };
  source.downloadTileAbort = (job) => binding.loading.abort(job);
  source.destroy = (viewer) => binding.detach(viewer);
  return Object.defineProperties(source, {
    info: { value: tiles.info },
    hasSidecar: { value: tiles.hasSidecar },
    filtersLevel: { value: (level: number) => tiles.filters(maxLevel - level) },
    filtered: { get: () => binding.filtered, set: (isOn: boolean) => (binding.filtered = isOn) },
  }) as DeringTileSource;
}
