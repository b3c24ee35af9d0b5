/** Applying a sidecar to another decoder's samples. */
import type { Runner } from "./engine/jobs.js";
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

export async function restoreWith(runner: Runner, samples: PlainSamples, input: Input): Promise<Samples> {
  if (typeof (samples as Partial<PlainSamples> | undefined)?.data?.length !== "number")
    throw new DeringError("argument", "the plain samples are given as { data, width, height }");
  const sidecar = { bytes: await sourceOf(input).readAll(), maxPixels: maxPixelsOf({}) };
  const { width, height, channels, bits, signed } = await runner.run("describeSidecar", { sidecar });
  const format = { width, height, channels, bits, signed };
  const plain = inFormat(samples, format);
  const { data } = await runner.run("filter", { sidecar, format, plain, region: plain.rect, checkSamples: true });
  return { ...format, data };
}
