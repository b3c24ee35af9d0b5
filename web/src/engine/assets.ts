/** The package's own files. Each address is written out whole, which is how bundlers find them. */
import { DeringError, messageOf } from "../errors.js";

export const MODULE = new URL("../dering.wasm", import.meta.url);

/** In the order of libdering's `WeightsFile`. */
export const WEIGHTS = [
  new URL("../network-1.bin", import.meta.url),
  new URL("../network-2-colour.bin", import.meta.url),
  new URL("../network-2-grey.bin", import.meta.url),
];

export async function loadAsset(url: URL): Promise<Uint8Array<ArrayBuffer>> {
  try {
    // Not an import, which bundlers for browsers would try to resolve.
    if (url.protocol === "file:") return await process.getBuiltinModule("node:fs/promises").readFile(url);
    const response = await fetch(url);
    if (!response.ok) throw new Error(`the server answers ${response.status}`);
    return new Uint8Array(await response.arrayBuffer());
  } catch (error) {
    throw new DeringError("installation", `cannot load ${url.href}: ${messageOf(error)}`);
  }
}
