/** Applying a sidecar to another decoder's samples. */
import type { Held, Runner } from "./engine/jobs.js";
import { DeringError, forAnotherPicture } from "./errors.js";
import { type Input, sourceOf } from "./file/sources.js";
import { maxPixelsOf } from "./reader.js";
import { type Format, highestOf, lowestOf, newPatch, type Patch, type Samples } from "./samples.js";

export interface PlainSamples {
  /** Whole numbers, in an array of any type. */
  readonly data: ArrayLike<number>;
  readonly width: number;
  readonly height: number;
}

function inFormat({ data, width, height }: PlainSamples, format: Format): Patch {
  if (width !== format.width || height !== format.height || data.length !== width * height * format.channels) {
    const described = `${format.width} × ${format.height} × ${format.channels}`;
    throw forAnotherPicture(`it describes ${described}, and these are ${data.length} samples in ${width} × ${height}`);
  }
  const [lowest, highest] = [lowestOf(format), highestOf(format)];
  const plain = newPatch({ x: 0, y: 0, width, height }, format);
  for (let index = 0; index < data.length; index++) {
    const sample = data[index];
    if (!Number.isInteger(sample)) throw new DeringError("argument", "the plain samples must be whole numbers");
    if (sample < lowest || sample > highest)
      throw forAnotherPicture(`its samples run from ${lowest} to ${highest} and these do not`);
    plain.data[index] = sample;
  }
  return plain;
}

/** Returns the reduction that has these samples' sides, or else 0. */
async function levelOfSize(runner: Runner, sidecar: Held, samples: PlainSamples): Promise<number> {
  for (const reduce of await runner.run("listLevels", { sidecar })) {
    const { width, height } = await runner.run("describeSidecar", { sidecar, reduce });
    if (width === samples.width && height === samples.height) return reduce;
  }
  return 0;
}

export async function restoreWith(runner: Runner, samples: PlainSamples, input: Input): Promise<Samples> {
  if (typeof (samples as Partial<PlainSamples> | undefined)?.data?.length !== "number")
    throw new DeringError("argument", "the plain samples are given as { data, width, height }");
  const sidecar = { bytes: await sourceOf(input).readAll(), maxPixels: maxPixelsOf({}) };
  const reduce = await levelOfSize(runner, sidecar, samples);
  const { width, height, channels, bits, signed } = await runner.run("describeSidecar", { sidecar, reduce });
  const format = { width, height, channels, bits, signed };
  const plain = inFormat(samples, format);
  const job = { sidecar, format, plain, region: plain.rect, reduce, checkSamples: true };
  const { data } = await runner.run("filter", job);
  return { ...format, data };
}
