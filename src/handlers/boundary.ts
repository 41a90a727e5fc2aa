// Before each step, and after the last, `sequence` says where it is and asks how to go on. Most methods let it go on as
// it would. A filter weighs its particles there, supplies rows as they arrive, and starts a copy in the middle.
import type { Tensor } from "../tensor/tensor.js";
import type { Effect, Program } from "./effect.js";

/** The outputs so far, latest first. Copies of a run share what they have in common. */
export interface Outputs {
  readonly output: unknown;
  readonly earlier: Outputs | undefined;
}

/** All that a sequence needs to go on from a step. */
export interface Position {
  readonly index: number;
  readonly state: readonly Tensor[];
  readonly outputs: Outputs | undefined;
}

export interface Course {
  readonly position: Position;
  /** The number of steps, which grows if rows are fed in. */
  readonly length: () => number;
  readonly rowAt: (index: number) => readonly Tensor[];
}

/** The request. Its answer is the course to take, which by default is its own. */
export interface Boundary extends Course {
  readonly kind: "boundary";
  /** False once it has passed a handler that keeps state, and so must see every step. */
  readonly canSkip: boolean;
  /** The state and a row, as the step receives them. */
  argumentsOf(state: readonly Tensor[], row: readonly Tensor[]): [unknown, unknown];
  /** Reads a row that has the structure of the inputs. */
  readRow(row: unknown): Tensor[];
}

export function isBoundary(request: { kind: string }): request is Boundary {
  return request.kind === "boundary";
}

export function* requestCourse(boundary: Boundary): Program<Effect, Course> {
  return (yield boundary as unknown as Effect) as Course;
}

/** The clause of a handler that hides a sequence from those outside. */
export function* keepCourse(boundary: Boundary): Program<Effect, Course> {
  return boundary;
}
