/** Does jobs on the calling thread, one at a time. */
import { DeringError } from "../errors.js";
import { type Format, newPatch, type Rect } from "../samples.js";
import {
  type Colour,
  type Description,
  HELD_NAMES,
  type Holdings,
  type Jobs,
  type Runner,
  type Scheduling,
} from "./jobs.js";
import { Native } from "./native.js";

const COLOURS: Colour[] = ["grey", "rgb", "xyz", "cmyk", "bands"];

/** WebAssembly's memory never shrinks, so an instance that has grown past this is dropped when it falls idle. */
const MAX_IDLE_MEMORY = 2 ** 28;
const MAX_FILTERED_REDUCE = 6;

function fieldsOf(rect: Rect): number[] {
  return [rect.x, rect.y, rect.width, rect.height];
}

function formatOf([width, height, channels, bits, signed]: number[]): Format {
  return { width, height, channels, bits, signed: signed !== 0 };
}

async function describe(native: Native): Promise<Description> {
  const results = await native.run("describe_picture");
  const [colour, alpha, levels, marked, hasTwoReadings, icc, iccSize, hasPalette, x, y] = results.slice(5);
  const profile = icc ? native.bytesAt(icc, iccSize).slice() : null;
  const bounds = [];
  for (let reduce = 0; reduce <= levels && native.exports.bounds(reduce) === 0; reduce++) {
    const [width, height] = await native.run("bounds", reduce);
    bounds.push({ x: 0, y: 0, width, height });
  }
  const meaning = { colour: COLOURS[colour], alpha: alpha !== 0, icc: profile };
  const info = { ...formatOf(results), ...meaning, levels: bounds.length - 1 };
  const readings = { marked: marked !== 0, hasTwoReadings: hasTwoReadings !== 0 };
  return { info, bounds, origin: { x, y }, hasPalette: hasPalette !== 0, ...readings };
}

const STEPS: { [Kind in keyof Jobs]: (native: Native, job: Jobs[Kind][0]) => Promise<Jobs[Kind][1]> } = {
  describe,

  async pair(native) {
    await native.run("pair");
    return describe(native);
  },

  async findSidecar(native) {
    const [address, size] = await native.run("find_sidecar");
    return address ? native.bytesAt(address, size).slice() : null;
  },

  async listLevels(native) {
    const held = [0];
    for (let reduce = 1; reduce <= MAX_FILTERED_REDUCE; reduce++) {
      const isFaulty = native.exports.choose_level(reduce) !== 0;
      if (isFaulty || (await native.run("choose_level", reduce))[0]) held.push(reduce);
    }
    return held;
  },

  async describeSidecar(native, { reduce }) {
    await native.run("choose_level", reduce);
    const results = await native.run("describe_sidecar");
    return { ...formatOf(results), unitSize: results[5] };
  },

  async plan(native, { marked, region, reduce }) {
    await native.run("choose_level", reduce);
    native.exports.set_reading(Number(marked));
    const [x, y, width, height] = await native.run("plan", ...fieldsOf(region));
    return { x, y, width, height };
  },

  async decode(native, { format, marked, region, reduce }) {
    // A tile's own header can change what an excerpt's channels are, and the room is made for the picture's.
    const found = formatOf(await native.run("describe_picture"));
    if (found.channels !== format.channels || found.bits !== format.bits)
      throw new DeringError("picture", "the JPEG 2000 file is damaged: its parts disagree about its channels");
    native.exports.set_reading(Number(marked));
    const plain = newPatch(region, format);
    const address = native.borrow(plain.data);
    await native.run("decode", address, ...fieldsOf(region), reduce);
    native.copyOut(address, plain.data);
    return plain;
  },

  async filter(native, { format, plain, region, reduce, checkSamples }) {
    await native.run("choose_level", reduce);
    const from = native.copyIn(plain.data);
    if (checkSamples) await native.run("check_samples", from);
    const restored = newPatch(region, format);
    const to = native.borrow(restored.data);
    await native.run("filter", from, ...fieldsOf(plain.rect), to, ...fieldsOf(region));
    native.copyOut(to, restored.data);
    return restored;
  },
};

export class Engine implements Runner {
  private native: Native | undefined;
  private holdings: Holdings = {};
  private latest: Promise<unknown> = Promise.resolve();

  run<Kind extends keyof Jobs>(kind: Kind, job: Jobs[Kind][0], { signal }: Scheduling = {}): Promise<Jobs[Kind][1]> {
    return this.inTurn(async () => {
      signal?.throwIfAborted();
      const native = (this.native ??= await Native.start());
      try {
        await this.hold(native, job);
        return await STEPS[kind](native, job);
      } catch (error) {
        if (!(error instanceof WebAssembly.RuntimeError)) throw error;
        this.native = undefined;
        this.holdings = {};
        throw new DeringError("picture", `the decoder stopped on this picture: ${error.message}`);
      } finally {
        this.native?.releaseBorrowed();
      }
    });
  }

  /** Lets go of the files that it holds. */
  rest(): Promise<void> {
    return this.inTurn(() => {
      this.holdings = {};
      if (this.native && this.native.memorySize > MAX_IDLE_MEMORY) this.native = undefined;
      for (const name of HELD_NAMES) this.native?.exports[`close_${name}`]();
    });
  }

  private inTurn<Result>(work: () => Promise<Result> | Result): Promise<Result> {
    const result = this.latest.then(work);
    const forget = () => undefined;
    this.latest = result.then(forget, forget);
    return result;
  }

  private async hold(native: Native, wanted: Holdings): Promise<void> {
    for (const name of HELD_NAMES) {
      const held = wanted[name];
      if (!held || held === this.holdings[name]) continue;
      this.holdings = { ...this.holdings, [name]: undefined };
      native.exports[`close_${name}`]();
      await native.run(`open_${name}`, native.handOver(held.bytes), held.bytes.length, held.maxPixels);
      this.holdings[name] = held;
    }
  }
}
