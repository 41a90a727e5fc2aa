/** A reason to doubt a result. */
export interface Warning {
  /** Stable, for programs to test. */
  readonly code: string;
  /** What was seen, and what to try. */
  readonly message: string;
  /** The sites or scalars concerned, worst first. */
  readonly variables: readonly string[];
}

/** Narrows the warnings of earlier runs of a model to those that one more also gave. A value that one branch leaves unused is no mistake. */
export function sharedWarnings(earlier: readonly Warning[] | undefined, own: readonly Warning[]): readonly Warning[] {
  return earlier?.filter(({ code }) => own.some((other) => other.code === code)) ?? own;
}

const printed = new WeakMap<object, Set<string>>();

/** For callers whose result has no place for warnings. Each is printed once for a model or a function. */
export function printWarnings(owner: object, warnings: readonly Warning[]): void {
  for (const { code, message } of warnings) {
    if (!printed.get(owner)?.has(code)) console.warn(`Effigy warning (${code}): ${message}`);
    printed.set(owner, (printed.get(owner) ?? new Set<string>()).add(code));
  }
}
