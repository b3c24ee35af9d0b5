// Decode the file named by the first argument with pdf.js, and write its 8-bit samples to the second.
const fs = require("node:fs");
const { JpxImage } = require("pdfjs-dist/image_decoders/pdf.image_decoders.js");

const image = new JpxImage();
image.failOnCorruptedImage = true;
image.parse(new Uint8Array(fs.readFileSync(process.argv[2])));
const channels = image.componentsCount;
const samples = new Uint8Array(image.width * image.height * channels);
for (const { left, top, width, height, items } of image.tiles) {
  for (let y = 0; y < height; y++) {
    const row = items.subarray(y * width * channels, (y + 1) * width * channels);
    samples.set(row, ((top + y) * image.width + left) * channels);
  }
}
fs.writeFileSync(process.argv[3], samples);
