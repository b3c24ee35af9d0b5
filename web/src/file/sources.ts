/** Where a file's bytes come from: memory, a Blob, or a server. */
import { DeringError, messageOf } from "../errors.js";

/** A file's bytes, a `Blob` or `File`, or a URL. */
export type Input = ArrayBuffer | ArrayBufferView | Blob | URL | string;

export interface ByteSource {
  /** The whole file, if it is in memory. */
  readonly bytes: Uint8Array | undefined;
  /** Gives fewer bytes where the file ends sooner. */
  read(start: number, end: number, signal?: AbortSignal): Promise<Uint8Array>;
  readAll(signal?: AbortSignal): Promise<Uint8Array>;
}

/** One request for this many bytes finds the headers of most files. */
export const FIRST_READ = 2 ** 13;

export function urlOf(input: Input): URL | undefined {
  if (input instanceof URL) return input;
  if (typeof input !== "string") return undefined;
  const base = typeof document === "undefined" ? (globalThis.location as Location | undefined)?.href : document.baseURI;
  if (URL.canParse(input, base)) return new URL(input, base);
  throw new DeringError("argument", `${JSON.stringify(input)} is not a URL: for a file, give its bytes or a Blob`);
}

export function inMemory(bytes: Uint8Array): ByteSource {
  return {
    bytes,
    read: (start, end) => Promise.resolve(bytes.subarray(start, end)),
    readAll: () => Promise.resolve(bytes),
  };
}

function inBlob(blob: Blob): ByteSource {
  async function read(start: number, end: number): Promise<Uint8Array> {
    try {
      return new Uint8Array(await blob.slice(start, end).arrayBuffer());
    } catch (error) {
      throw new DeringError("input", `cannot read the file: ${messageOf(error)}`);
    }
  }
  return { bytes: undefined, read, readAll: () => read(0, blob.size) };
}

interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Uint8Array;
}

async function request(url: URL, options: RequestInit, range?: string, signal?: AbortSignal): Promise<Answer> {
  const headers = new Headers(options.headers);
  if (range) headers.set("Range", range);
  // Chromium's cache lets only one request for an address run at a time.
  const cache = range ? "no-store" : "default";
  try {
    const response = await fetch(url, { cache, ...options, headers, signal: signal ?? null });
    return { status: response.status, headers: response.headers, body: new Uint8Array(await response.arrayBuffer()) };
  } catch (error) {
    signal?.throwIfAborted();
    throw new DeringError("input", `cannot fetch ${url.href}: ${messageOf(error)}`);
  }
}

function refusal(url: URL, status: number): DeringError {
  return new DeringError("input", `cannot fetch ${url.href}: the server answers ${status}`);
}

/** Another origin's `Content-Range` and `ETag` are hidden unless it exposes them, so neither is relied on. */
class OnServer implements ByteSource {
  bytes: Uint8Array | undefined;
  private size = Infinity;
  private version: string | undefined;

  constructor(
    private readonly url: URL,
    private readonly options: RequestInit,
  ) {}

  async read(start: number, end: number, signal?: AbortSignal): Promise<Uint8Array> {
    if (this.bytes) return this.bytes.subarray(start, end);
    if (start >= Math.min(end, this.size)) return new Uint8Array();
    const answer = await request(this.url, this.options, `bytes=${start}-${Math.min(end, this.size) - 1}`, signal);
    if (answer.status === 416) return new Uint8Array();
    if (answer.status !== 206) return this.keepWhole(answer).subarray(start, end);
    this.checkVersion(answer);
    const stated = /^bytes (\d+)-\d+\/(\d+)$/.exec(answer.headers.get("Content-Range") ?? "");
    if (stated && Number(stated[1]) !== start) return (await this.readAll(signal)).subarray(start, end);
    if (stated) this.size = Number(stated[2]);
    return answer.body.subarray(0, end - start);
  }

  async readAll(signal?: AbortSignal): Promise<Uint8Array> {
    return this.bytes ?? this.keepWhole(await request(this.url, this.options, undefined, signal));
  }

  private keepWhole(answer: Answer): Uint8Array {
    if (answer.status !== 200) throw refusal(this.url, answer.status);
    this.checkVersion(answer);
    return (this.bytes = answer.body);
  }

  /** By its date, since the servers of one host often disagree about a file's ETag. */
  private checkVersion(answer: Answer): void {
    const version = answer.headers.get("Last-Modified") ?? undefined;
    this.version ??= version;
    if (version && version !== this.version) throw new DeringError("input", `${this.url.href} has changed`);
  }
}

export function sourceOf(input: Input, options: RequestInit = {}): ByteSource {
  const url = urlOf(input);
  if (url) return new OnServer(url, options);
  if (input instanceof Blob) return inBlob(input);
  if (input instanceof ArrayBuffer) return inMemory(new Uint8Array(input));
  if (ArrayBuffer.isView(input)) return inMemory(new Uint8Array(input.buffer, input.byteOffset, input.byteLength));
  throw new DeringError("argument", "a file is given as bytes, a Blob or a URL");
}

/** Fetches the sidecar beside a picture. For a missing file, some hosts answer 403, and some with their front page. */
export async function fetchBeside(
  picture: URL,
  options: RequestInit,
  signal?: AbortSignal,
): Promise<Uint8Array | null> {
  if (!["http:", "https:"].includes(picture.protocol)) return null;
  const url = new URL(picture);
  url.pathname += ".dering";
  const { status, headers, body } = await request(url, options, undefined, signal);
  if ([403, 404, 410].includes(status)) return null;
  if (status !== 200) throw refusal(url, status);
  const isPage = headers.get("Content-Type")?.startsWith("text/html") && body[0] !== 0xd7;
  return isPage ? null : body;
}
