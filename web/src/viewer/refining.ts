/** Filters the tiles that are on the screen, and swaps each in for its plain one. */
import type OpenSeadragon from "openseadragon";

import { RecentCache } from "../shared.js";
import { asContext } from "./loading.js";

type Tile = OpenSeadragon.Tile;

const MAX_TILES_KEPT = 96;

/** In a few at a time, so that the first are shown before the last have begun. */
const MAX_TILES_AT_ONCE = 6;

export class Refining {
  isOn = true;
  private readonly ready = new RecentCache<string, ImageBitmap>(MAX_TILES_KEPT);
  private readonly running = new Map<Tile, AbortController>();
  private readonly settled = new WeakSet<Tile>();
  private stamp = 0;

  constructor(
    private readonly filter: (tile: Tile, signal: AbortSignal) => Promise<ImageBitmap>,
    private readonly onFailure: (error: unknown) => void,
    private readonly onProgress: () => void,
  ) {}

  /** How many of these tiles are still plain, and will not stay so. */
  pending(visible: Tile[]): number {
    return this.isOn ? visible.filter((tile) => !this.settled.has(tile)).length : 0;
  }

  followScreen(visible: Tile[]): void {
    const wanted = this.isOn ? visible.filter((tile) => !this.settled.has(tile)) : [];
    for (const [tile, controller] of this.running) {
      if (wanted.includes(tile)) continue;
      controller.abort();
      this.running.delete(tile);
    }
    for (const tile of wanted) if (this.running.size < MAX_TILES_AT_ONCE && !this.running.has(tile)) this.start(tile);
  }

  /** Answers the event by which OpenSeadragon lets a tile's pixels be replaced. It starts from the plain ones. */
  supply(event: OpenSeadragon.TileInvalidatedEvent): Promise<void> | undefined {
    const bitmap = this.isOn ? this.ready.get(event.tile.originalCacheKey) : undefined;
    if (bitmap) this.settled.add(event.tile);
    else this.settled.delete(event.tile);
    return bitmap && event.setData(asContext(bitmap), "context2d");
  }

  /** OpenSeadragon ignores an invalidation that is no later than a tile's last one. */
  nextStamp(): number {
    return (this.stamp = Math.max(Date.now(), this.stamp + 1));
  }

  forget(): void {
    this.followScreen([]);
    this.ready.clear();
  }

  private start(tile: Tile): void {
    const controller = new AbortController();
    this.running.set(tile, controller);
    void this.refine(tile, controller.signal).finally(() => {
      if (controller.signal.aborted) return;
      this.running.delete(tile);
      this.settled.add(tile);
      this.onProgress();
    });
  }

  private async refine(tile: Tile, signal: AbortSignal): Promise<void> {
    try {
      const key = tile.originalCacheKey;
      this.ready.set(key, this.ready.get(key) ?? (await this.filter(tile, signal)), 1);
    } catch (error) {
      if (!signal.aborted) this.onFailure(error);
      return;
    }
    await tile.tiledImage?.viewer.world.requestTileInvalidateEvent([tile], this.nextStamp());
  }
}
