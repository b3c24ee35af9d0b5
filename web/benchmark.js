// Times the built package beside @cornerstonejs/codec-openjpeg. `python -m tools.web.benchmark` makes the files.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

import { decode } from "./dist/index.js";

const WARM_UP_ROUNDS = 5;
const ROUNDS = 21;

const startPeer = createRequire(import.meta.url)("@cornerstonejs/codec-openjpeg/decodewasmjs");
const peer = await startPeer({ print: () => {} });

function byPeer(bytes) {
  const decoder = new peer.J2KDecoder();
  decoder.getEncodedBuffer(bytes.length).set(bytes);
  decoder.decode();
  const data = new Uint8Array(decoder.getDecodedBuffer());
  decoder.delete();
  return { data };
}

const [fast, auto] = process.argv.slice(2).map((path) => ({
  bytes: readFileSync(path),
  sidecar: readFileSync(`${path}.dering`),
}));

if (Buffer.compare(byPeer(auto.bytes).data, (await decode(auto.bytes)).data) !== 0)
  throw new Error("the two decoders give different samples");

const contenders = {
  peer: () => byPeer(auto.bytes),
  plain: () => decode(auto.bytes),
  fast: () => decode(fast.bytes, { sidecar: fast.sidecar }),
  auto: () => decode(auto.bytes, { sidecar: auto.sidecar }),
};

const milliseconds = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
for (let round = 0; round < WARM_UP_ROUNDS + ROUNDS; round++)
  for (const [name, run] of Object.entries(contenders)) {
    const start = performance.now();
    await run();
    if (round >= WARM_UP_ROUNDS) milliseconds[name].push(performance.now() - start);
  }
console.log(JSON.stringify(milliseconds));
