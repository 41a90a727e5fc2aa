/** A reason to doubt a result. */
export interface Warning {
  /** Stable, for programs to test. */
  readonly code: string;
  /** What was seen, and what to try. */
  readonly message: string;
  /** The sites or scalars concerned, worst first. */
  readonly variables: readonly string[];
}
