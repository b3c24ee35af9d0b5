/** What passes between the page and a worker. */
import type { Jobs, PictureInfo } from "../engine/jobs.js";
import type { ErrorCode } from "../errors.js";
import type { Patch } from "../samples.js";
import type { SampleWindow } from "./tones.js";

export interface WorkerJobs extends Jobs {
  survey: [{ overview: Patch; info: PictureInfo }, SampleWindow];
  paint: [{ patch: Patch; info: PictureInfo; window: SampleWindow }, ImageBitmap];
}

/** A held file that the worker already has is left out of `job`, and named in `kept`. */
export interface Order {
  readonly kind: keyof WorkerJobs;
  readonly job: object;
  readonly kept: ("picture" | "sidecar")[];
}

/** An error's class does not survive the passage. */
export type Reply = { result: unknown } | { code: ErrorCode | undefined; message: string };
