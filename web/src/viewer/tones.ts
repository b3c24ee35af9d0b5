/** From samples of any depth and colour to the 8-bit RGBA that a canvas shows. Each pixel is mapped alone. */
import type { PictureInfo } from "../engine/jobs.js";
import { highestOf, lowestOf, type Patch, type SampleArray } from "../samples.js";

/** The samples that are shown as black and as white. */
export type SampleWindow = readonly [number, number];

const CLIPPED_SHARE = 0.001;
const COLOUR_CHANNELS = { grey: 1, rgb: 3, xyz: 3, cmyk: 4 };

// SMPTE 428-1: code values are CIE XYZ to the power 1/2.6, with 52.37 cd/m² at full scale and white at 48.
const CINEMA_GAMMA = 2.6;
const CINEMA_HEADROOM = 52.37 / 48;
const XYZ_TO_LINEAR_SRGB = [
  [3.2406, -1.5372, -0.4986],
  [-0.9689, 1.8758, 0.0415],
  [0.0557, -0.204, 1.057],
];

export function wholeRange(info: PictureInfo): SampleWindow {
  return [lowestOf(info), highestOf(info)];
}

/** Measurements, such as CT or radiance, may fill little of their range. A profile gives samples their meaning. */
export function mayNeedStretching(info: PictureInfo): boolean {
  return info.bits > 8 && !info.icc && info.colour !== "xyz" && info.colour !== "cmyk";
}

function shownChannels(info: PictureInfo): number {
  return info.colour === "bands" ? info.channels - Number(info.alpha) : COLOUR_CHANNELS[info.colour];
}

/** Returns the range of an overview, less its outliers. A scan, which reaches the upper half, keeps its tones. */
export function chooseWindow({ data }: Patch, info: PictureInfo): SampleWindow {
  const [lowest, highest] = wholeRange(info);
  const shown = shownChannels(info);
  const counts = new Uint32Array(highest - lowest + 1);
  let total = 0;
  for (let pixel = 0; pixel < data.length; pixel += info.channels) {
    if (info.alpha && data[pixel + info.channels - 1] === lowest) continue;
    for (let channel = 0; channel < shown; channel++, total++) counts[data[pixel + channel] - lowest]++;
  }
  const atRank = (rank: number) => lowest + counts.findIndex((count) => (rank -= count) < 0);
  const clipped = Math.floor(total * CLIPPED_SHARE);
  const [low, high] = [atRank(clipped), atRank(total - 1 - clipped)];
  const isBright = !info.signed && high > highest / 2;
  return isBright || low >= high ? [lowest, highest] : [low, high];
}

function cinemaToSrgb(data: SampleArray, pixel: number, info: PictureInfo): number[] {
  const [lowest, highest] = wholeRange(info);
  const coded = [0, 1, 2].map((channel) => (data[pixel + channel] - lowest) / (highest - lowest));
  const [x, y, z] = coded.map((value) => value ** CINEMA_GAMMA * CINEMA_HEADROOM);
  const linear = XYZ_TO_LINEAR_SRGB.map(([a, b, c]) => a * x + b * y + c * z);
  return linear.map((light) => 255 * (light <= 0.0031308 ? 12.92 * light : 1.055 * light ** (1 / 2.4) - 0.055));
}

/** Bands that have no stated colours are shown as their mean, and inks by the simplest rule. */
export function toRgba({ data, rect }: Patch, info: PictureInfo, [low, high]: SampleWindow): ImageData {
  const image = new ImageData(rect.width, rect.height);
  const rgba = image.data;
  const [lowest, highest] = wholeRange(info);
  const { channels, colour } = info;
  const shown = shownChannels(info);
  const gain = 255 / (high - low);
  for (let pixel = 0, out = 0; out < rgba.length; pixel += channels, out += 4) {
    if (colour === "rgb") {
      for (let channel = 0; channel < 3; channel++) rgba[out + channel] = (data[pixel + channel] - low) * gain;
    } else if (colour === "cmyk") {
      const paper = (high - data[pixel + 3]) / (high - low);
      for (let channel = 0; channel < 3; channel++) rgba[out + channel] = (high - data[pixel + channel]) * gain * paper;
    } else if (colour === "xyz") {
      rgba.set(cinemaToSrgb(data, pixel, info), out);
    } else {
      let sum = 0;
      for (let channel = 0; channel < shown; channel++) sum += data[pixel + channel];
      rgba[out] = rgba[out + 1] = rgba[out + 2] = (sum / shown - low) * gain;
    }
    rgba[out + 3] = info.alpha ? ((data[pixel + channels - 1] - lowest) * 255) / (highest - lowest) : 255;
  }
  return image;
}
