/** A mistake in a model, its data or the options. The message names the cause and the mend. */
export class EffigyError extends Error {
  override readonly name: string = "EffigyError";
}

/** Runs `action`, and puts `context` in front of the message of any mistake it reports. */
export function withContext<T>(context: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof EffigyError) error.message = `${context}: ${error.message}`;
    throw error;
  }
}

/** A short description of any value, for an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  if (typeof value === "bigint") return `the BigInt ${value}`;
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return `an array of length ${value.length}`;
  if (typeof value !== "object" || value === null) return String(value);
  if (Symbol.iterator in value && "next" in value) return "a generator (is a yield* missing?)";
  if (value instanceof Promise) return "a promise (is an await missing?)";
  if ("rank" in value && "shape" in value && Array.isArray(value.shape))
    return `a tensor of shape [${value.shape.join(", ")}]`;
  return "an object";
}
