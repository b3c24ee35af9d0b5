/** The verdicts on a sidecar, from section 8 of the specification. With these, the plain picture can still be shown. */
export type Verdict = "damaged" | "truncated" | "newer" | "another picture";

/**
 * Why something was refused: a verdict on the sidecar; a `picture` that cannot be decoded; a `limit`, memory included;
 * a wrong `argument`; a file that could not be fetched or read (`input`); or a fault in the package's `installation`.
 */
export type ErrorCode = Verdict | "picture" | "limit" | "argument" | "input" | "installation";

/** Every refusal. The `code` is for programs; the message is for people, and its words may change. */
export class DeringError extends Error {
  override readonly name = "DeringError";

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function forAnotherPicture(reason: string): DeringError {
  return new DeringError("another picture", `the sidecar was made for another picture: ${reason}`);
}
