/** A worker's script: it does one job at a time. */
import { Engine } from "../engine/engine.js";
import { HELD_NAMES, type Holdings, type Jobs } from "../engine/jobs.js";
import { DeringError, messageOf } from "../errors.js";
import type { Patch } from "../samples.js";
import type { Order, Reply, WorkerJobs } from "./messages.js";
import { withProfile } from "./profiles.js";
import { chooseWindow, toRgba } from "./tones.js";

const engine = new Engine();
const holdings: Holdings = {};

function withHoldings({ job, kept }: Order): object {
  const whole: Holdings = { ...job };
  for (const name of HELD_NAMES) {
    const held = kept.includes(name) ? holdings[name] : whole[name];
    if (held) whole[name] = holdings[name] = held;
  }
  return whole;
}

async function perform(order: Order): Promise<unknown> {
  if (order.kind === "survey") {
    const { overview, info } = order.job as WorkerJobs["survey"][0];
    return chooseWindow(overview, info);
  }
  if (order.kind === "paint") {
    const { patch, info, window } = order.job as WorkerJobs["paint"][0];
    return createImageBitmap(withProfile(toRgba(patch, info, window), info));
  }
  return engine.run(order.kind, withHoldings(order) as Jobs[keyof Jobs][0]);
}

function movable(result: unknown): Transferable[] {
  if (result instanceof ImageBitmap) return [result];
  const samples = (result as Partial<Patch> | null)?.data;
  return samples ? [samples.buffer] : [];
}

function reply(message: Reply, transfer: Transferable[] = []): void {
  postMessage(message, { transfer });
}

addEventListener("message", ({ data }: MessageEvent<Order>) => {
  perform(data).then(
    (result) => reply({ result }, movable(result)),
    (error: unknown) =>
      reply({ code: error instanceof DeringError ? error.code : undefined, message: messageOf(error) }),
  );
});
