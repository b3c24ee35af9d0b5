/** One instance of the WebAssembly module. native/exports.c is the other side. */
import { DeringError, type ErrorCode, messageOf } from "../errors.js";
import type { SampleArray } from "../samples.js";
import { loadAsset, MODULE } from "./assets.js";
import { WEIGHTS } from "./weights.js";

type Call = (...numbers: number[]) => number;

/** The functions that return a status. */
type Step =
  | "open_picture"
  | "open_sidecar"
  | "describe_picture"
  | "choose_level"
  | "describe_sidecar"
  | "bounds"
  | "find_sidecar"
  | "pair"
  | "plan"
  | "decode"
  | "check_samples"
  | "filter";

type Plumbing = "_initialize" | "allocate" | "release" | "last_results" | "last_cause" | "add_weights";
type Setter = "close_picture" | "close_sidecar" | "set_reading";
type Exports = Record<Step | Plumbing | Setter, Call> & { memory: WebAssembly.Memory };

/** By `DeringStatus`, from 1. */
const CODES: ErrorCode[] = [
  "damaged",
  "truncated",
  "newer",
  "another picture",
  "picture",
  "limit",
  "limit",
  "argument",
];
const WEIGHTS_WANTED = 100;
const RESULT_COUNT = 16;
const MAX_BYTES = 2 ** 31 - 1;
const BAD_DESCRIPTOR = 8;

/** The C library asks for an environment, which it finds empty, and has files that it never uses. */
const SYSTEM = {
  environ_sizes_get: () => 0,
  environ_get: () => 0,
  fd_close: () => BAD_DESCRIPTOR,
  fd_fdstat_get: () => BAD_DESCRIPTOR,
  fd_seek: () => BAD_DESCRIPTOR,
  fd_write: () => BAD_DESCRIPTOR,
  proc_exit: () => {
    throw new WebAssembly.RuntimeError("exit");
  },
};

let compiled: WebAssembly.Module | undefined;

async function compile(): Promise<WebAssembly.Module> {
  const bytes = await loadAsset(MODULE);
  try {
    return await WebAssembly.compile(bytes);
  } catch (error) {
    throw new DeringError(
      "installation",
      `cannot run ${MODULE.href}, which needs WebAssembly SIMD: ${messageOf(error)}`,
    );
  }
}

export class Native {
  private borrowed: number[] = [];

  private constructor(readonly exports: Exports) {}

  static async start(): Promise<Native> {
    compiled ??= await compile();
    const instance = await WebAssembly.instantiate(compiled, { wasi_snapshot_preview1: SYSTEM });
    const exports = instance.exports as Exports;
    exports._initialize();
    return new Native(exports);
  }

  get memorySize(): number {
    return this.exports.memory.buffer.byteLength;
  }

  /** Runs a step, loading any weights that it wants, and returns its results. */
  async run(step: Step, ...numbers: number[]): Promise<number[]> {
    for (;;) {
      const status = this.exports[step](...numbers);
      const results = [...new Int32Array(this.exports.memory.buffer, this.exports.last_results(), RESULT_COUNT)];
      if (status === 0) return results;
      if (status !== WEIGHTS_WANTED) throw this.refusal(status);
      await this.addWeights(results[0]);
    }
  }

  /** Copies bytes into memory that the module takes over. */
  handOver(bytes: Uint8Array): number {
    const address = this.allocate(bytes.length);
    this.bytesAt(address, bytes.length).set(bytes);
    return address;
  }

  /** Returns room for these samples, until `releaseBorrowed`. */
  borrow(samples: SampleArray): number {
    const address = this.allocate(samples.byteLength);
    this.borrowed.push(address);
    return address;
  }

  copyIn(samples: SampleArray): number {
    const address = this.borrow(samples);
    this.bytesAt(address, samples.byteLength).set(bytesOf(samples));
    return address;
  }

  copyOut(address: number, samples: SampleArray): void {
    bytesOf(samples).set(this.bytesAt(address, samples.byteLength));
  }

  releaseBorrowed(): void {
    for (const address of this.borrowed.splice(0)) this.exports.release(address);
  }

  /** The view lasts until the memory next grows. */
  bytesAt(address: number, length: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.exports.memory.buffer, address >>> 0, length);
  }

  private allocate(size: number): number {
    const address = size <= MAX_BYTES ? this.exports.allocate(size) : 0;
    if (address === 0) throw new DeringError("limit", `there is not enough memory for ${size} bytes`);
    return address;
  }

  private refusal(status: number): DeringError {
    const text = new Uint8Array(this.exports.memory.buffer, this.exports.last_cause(status));
    const sentence = new TextDecoder().decode(text.subarray(0, text.indexOf(0)));
    return new DeringError(CODES[status - 1], sentence.trim());
  }

  private async addWeights(file: number): Promise<void> {
    const bytes = await loadAsset(WEIGHTS[file]);
    if (this.exports.add_weights(file, this.handOver(bytes), bytes.length) !== 0)
      throw new DeringError("installation", `${WEIGHTS[file].href} is not the file of weights that was packed`);
  }
}

function bytesOf(samples: SampleArray): Uint8Array {
  return new Uint8Array(samples.buffer, samples.byteOffset, samples.byteLength);
}
