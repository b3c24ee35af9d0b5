/** Workers that all pictures share. They start when there is work, and end when there has been none for a while. */
import { HELD_NAMES, type Holdings, type Runner, type Scheduling } from "../engine/jobs.js";
import { DeringError } from "../errors.js";
import type { Order, Reply, WorkerJobs } from "./messages.js";

const MAX_WORKERS = 4;
const IDLE_MILLISECONDS = 60_000;

interface Task {
  readonly kind: keyof WorkerJobs;
  readonly job: object;
  readonly priority: number;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
}

class Member {
  task: Task | undefined;
  hasEnded = false;
  private readonly worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
  private readonly holdings: Holdings = {};
  private idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly onFree: () => void) {
    this.worker.addEventListener("message", ({ data }: MessageEvent<Reply>) => {
      if ("result" in data) this.task?.resolve(data.result);
      else this.task?.reject(data.code ? new DeringError(data.code, data.message) : new Error(data.message));
      this.idleTimer = setTimeout(() => this.end(), IDLE_MILLISECONDS);
      this.free();
    });
    this.worker.addEventListener("error", () => {
      this.task?.reject(new DeringError("installation", "the decoder's worker script did not load, or stopped"));
      this.end();
      this.free();
    });
  }

  start(task: Task): void {
    clearTimeout(this.idleTimer);
    const wanted: Holdings = task.job;
    const kept = HELD_NAMES.filter((name) => wanted[name] && wanted[name] === this.holdings[name]);
    const job = Object.fromEntries(Object.entries(task.job).filter(([name]) => !(kept as string[]).includes(name)));
    this.worker.postMessage({ kind: task.kind, job, kept } satisfies Order);
    this.task = task;
    for (const name of HELD_NAMES) if (wanted[name]) this.holdings[name] = wanted[name];
  }

  private free(): void {
    this.task = undefined;
    this.onFree();
  }

  private end(): void {
    this.worker.terminate();
    this.hasEnded = true;
  }
}

export class Pool implements Runner<WorkerJobs> {
  private members: Member[] = [];
  private queue: Task[] = [];

  /** An aborted job is dropped if it still waits. One that has begun is short, and runs to its end. */
  run<Kind extends keyof WorkerJobs>(kind: Kind, job: WorkerJobs[Kind][0], { signal, priority = 0 }: Scheduling = {}) {
    const drop = () => {
      this.queue = this.queue.filter((waiting) => waiting !== task);
      task.reject(signal?.reason);
    };
    let task: Task;
    const result = new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      task = { kind, job, priority, resolve, reject };
      signal?.addEventListener("abort", drop, { once: true });
      this.queue.push(task);
      this.queue.sort((a, b) => a.priority - b.priority);
      this.dispatch();
    });
    return result.finally(() => signal?.removeEventListener("abort", drop)) as Promise<WorkerJobs[Kind][1]>;
  }

  private dispatch(): void {
    this.members = this.members.filter((member) => !member.hasEnded);
    while (this.queue.length > 0) {
      const isFull = this.members.length >= Math.min(navigator.hardwareConcurrency, MAX_WORKERS);
      const idle = this.members.find((member) => !member.task);
      if (!idle && isFull) return;
      const [task] = this.queue.splice(0, 1);
      try {
        (idle ?? this.addMember()).start(task);
      } catch (error) {
        task.reject(new DeringError("installation", `cannot start a worker: ${(error as Error).message}`));
      }
    }
  }

  private addMember(): Member {
    const member = new Member(() => this.dispatch());
    this.members.push(member);
    return member;
  }
}
