/** The package's own files. Each address is written out whole, which is how bundlers find them. */
import { DeringError, messageOf } from "../errors.js";

export const MODULE = new URL("../dering.wasm", import.meta.url);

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
