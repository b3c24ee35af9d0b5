/** The work that is done in WebAssembly, as plain data that can go to a worker. */
import type { Format, Patch, Rect } from "../samples.js";

/** A file that a run of jobs shares. It is known by this object's identity, and copied and opened once for the run. */
export interface Held {
  readonly bytes: Uint8Array;
  readonly maxPixels: number;
}

export const HELD_NAMES = ["picture", "sidecar"] as const;
export type Holdings = Partial<Record<(typeof HELD_NAMES)[number], Held>>;

/** What the first channels mean. */
export type Colour = "grey" | "rgb" | "xyz" | "cmyk" | "bands";

export interface PictureInfo extends Format {
  readonly colour: Colour;
  /** Whether the last channel is opacity. */
  readonly alpha: boolean;
  /** The ICC profile, which is never applied to the samples. */
  readonly icc: Uint8Array<ArrayBuffer> | null;
  /** The greatest `reduce`. */
  readonly levels: number;
}

export interface Description {
  readonly info: PictureInfo;
  /** The picture's rectangle at each reduction. */
  readonly bounds: Rect[];
  /** Where the top left pixel lies on the grid that reductions are aligned to. */
  readonly origin: { readonly x: number; readonly y: number };
  readonly hasPalette: boolean;
  /** Which of the two readings of sYCC is in force, and whether a sidecar could choose the other. */
  readonly marked: boolean;
  readonly hasTwoReadings: boolean;
}

export interface SidecarInfo extends Format {
  readonly unitSize: number;
}

/** For each kind of job, what it is given and what it gives. */
export interface Jobs {
  describe: [{ picture: Held }, Description];
  pair: [{ picture: Held; sidecar: Held }, Description];
  findSidecar: [{ picture: Held }, Uint8Array | null];
  /** Gives the reductions that a sidecar has stages for, sound or not. The first is 0. */
  listLevels: [{ sidecar: Held }, number[]];
  /** Here and below, `reduce` is one of those. */
  describeSidecar: [{ sidecar: Held; reduce: number }, SidecarInfo];
  /** Checks a region's units, and gives the plain samples that it needs. */
  plan: [{ picture: Held; sidecar: Held; marked: boolean; region: Rect; reduce: number }, Rect];
  decode: [{ picture: Held; format: Format; marked: boolean; region: Rect; reduce: number }, Patch];
  /** Where no plan has checked the sidecar, `plain` is the whole picture and `checkSamples` is set. */
  filter: [
    { sidecar: Held; format: Format; plain: Patch; region: Rect; reduce: number; checkSamples?: boolean },
    Patch,
  ];
}

export interface Scheduling {
  readonly signal?: AbortSignal | undefined;
  /** A lower number goes first. */
  readonly priority?: number;
}

export interface Runner<Kinds extends Record<keyof Kinds, [object, unknown]> = Jobs> {
  run<Kind extends keyof Kinds>(kind: Kind, job: Kinds[Kind][0], scheduling?: Scheduling): Promise<Kinds[Kind][1]>;
}
