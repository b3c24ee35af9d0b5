/** A browser applies an ICC profile only as it decodes an image file, so a tile is wrapped as a PNG that has it. */
import type { PictureInfo } from "../engine/jobs.js";
import { bigEndian, joinBytes } from "../file/segments.js";

const SIGNATURE = [0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a];
const GREY_AND_ALPHA = 4;
const RGB_AND_ALPHA = 6;
const MAX_STORED_BLOCK = 65535;
const ADLER_MODULUS = 65521;

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let entry = byte;
  for (let bit = 0; bit < 8; bit++) entry = (entry >>> 1) ^ (entry & 1 ? 0xedb88320 : 0);
  return entry;
});

function chunk(kind: string, body: ArrayLike<number>): Uint8Array {
  const content = joinBytes([new TextEncoder().encode(kind), body]);
  let crc = ~0;
  for (const byte of content) crc = CRC_TABLE[(crc ^ byte) & 0xff] ^ (crc >>> 8);
  return joinBytes([bigEndian(body.length, 4), content, bigEndian(~crc, 4)]);
}

/** A zlib stream that compresses nothing. `CompressionStream` would take longer than decoding the tile did. */
function stored(bytes: Uint8Array): Uint8Array {
  const pieces: ArrayLike<number>[] = [[0x78, 0x01]];
  let [sum, sumOfSums] = [1, 0];
  for (let start = 0; start < bytes.length; start += MAX_STORED_BLOCK) {
    const block = bytes.subarray(start, start + MAX_STORED_BLOCK);
    const isLast = start + block.length === bytes.length;
    pieces.push(
      [Number(isLast), ...bigEndian(block.length, 2).reverse(), ...bigEndian(~block.length, 2).reverse()],
      block,
    );
    for (const byte of block) sumOfSums += sum += byte;
    sum %= ADLER_MODULUS;
    sumOfSums %= ADLER_MODULUS;
  }
  return joinBytes([...pieces, bigEndian(sumOfSums, 2), bigEndian(sum, 2)]);
}

/** Each row starts with its filter, which is none. */
function scanlines({ data, width, height }: ImageData, channels: number[]): Uint8Array {
  const rows = new Uint8Array(height * (1 + width * channels.length));
  for (let y = 0, pixel = 0, out = 0; y < height; y++) {
    out++;
    for (let x = 0; x < width; x++, pixel += 4) for (const channel of channels) rows[out++] = data[pixel + channel];
  }
  return rows;
}

export function withProfile(image: ImageData, { icc, colour }: PictureInfo): ImageBitmapSource {
  if (!icc || (colour !== "grey" && colour !== "rgb")) return image;
  const [type, channels] = colour === "grey" ? [GREY_AND_ALPHA, [0, 3]] : [RGB_AND_ALPHA, [0, 1, 2, 3]];
  const header = chunk("IHDR", [...bigEndian(image.width, 4), ...bigEndian(image.height, 4), 8, type, 0, 0, 0]);
  const profile = chunk("iCCP", joinBytes([new TextEncoder().encode("profile\0\0"), stored(icc)]));
  const pixels = chunk("IDAT", stored(scanlines(image, channels)));
  return new Blob([joinBytes([SIGNATURE, header, profile, pixels, chunk("IEND", [])])], { type: "image/png" });
}
