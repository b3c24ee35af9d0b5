/** The plain tiles that OpenSeadragon has asked for. */
import type OpenSeadragon from "openseadragon";

import { messageOf } from "../errors.js";
import { onScreen } from "./visibility.js";

type Job = OpenSeadragon.ImageJob;

export function asContext(bitmap: ImageBitmap): CanvasRenderingContext2D {
  const canvas = document.createElement("canvas");
  canvas.width = bitmap.width;
  canvas.height = bitmap.height;
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.drawImage(bitmap, 0, 0);
  return context;
}

/**
 * OpenSeadragon never takes back a job, and one that fails is never asked for again. So the job of a tile that leaves
 * the screen is parked: its work is dropped, and starts anew if the tile returns.
 */
export class Loading {
  private readonly jobs = new Map<Job, AbortController | "parked">();

  constructor(private readonly load: (tile: OpenSeadragon.Tile, signal: AbortSignal) => Promise<ImageBitmap>) {}

  start(job: Job): void {
    const controller = new AbortController();
    this.jobs.set(job, controller);
    const end = (report: () => void) => {
      if (controller.signal.aborted) return;
      this.jobs.delete(job);
      report();
    };
    this.load(job.tile, controller.signal).then(
      (bitmap) => {
        end(() => job.finish(asContext(bitmap), null, "context2d"));
        bitmap.close();
      },
      (error: unknown) => end(() => job.fail(messageOf(error), null)),
    );
  }

  abort(job: Job): void {
    const state = this.jobs.get(job);
    if (state instanceof AbortController) state.abort();
    this.jobs.delete(job);
  }

  abortAll(viewer: OpenSeadragon.Viewer): void {
    for (const job of this.jobs.keys()) {
      const isAnotherViewers = job.tile.tiledImage && job.tile.tiledImage.viewer !== viewer;
      if (isAnotherViewers || holdsAPlace(job)) continue;
      this.park(job);
      this.jobs.delete(job);
    }
  }

  followScreen(): void {
    const visible = onScreen([...this.jobs.keys()].map((job) => job.tile));
    for (const [job, state] of this.jobs) {
      if (visible.has(job.tile) && state === "parked") this.start(job);
      if (!visible.has(job.tile) && state !== "parked" && !holdsAPlace(job)) this.park(job);
    }
  }

  private park(job: Job): void {
    const state = this.jobs.get(job);
    if (state instanceof AbortController) state.abort();
    clearTimeout(job.jobId ?? undefined);
    this.jobs.set(job, "parked");
  }
}

/** Under `imageLoaderLimit`, a parked job would keep others from starting. That limit bounds the waste instead. */
function holdsAPlace(job: Job): boolean {
  return Boolean(job.tile.tiledImage?.viewer.imageLoader.jobLimit);
}
