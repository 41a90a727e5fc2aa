/** What an entry in the table of Stan's built-in functions holds. */
import type { Distribution } from "../../distributions/distribution.js";
import type { Key } from "../../tensor/random/key.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { StanType } from "../types.js";

/** A tensor with array axes first, or the members of a tuple. An array of tuples is a tuple of arrays. */
export type Value = Tensor | readonly Value[];

/** A set of types that one parameter takes, such as Stan's `reals`. */
export interface Family {
  readonly kind: "family";
  /** For error messages and the docs. */
  readonly name: string;
  accepts(type: StanType): boolean;
}

export interface Signature {
  /** An int is promoted where a real is asked for. The function that a higher-order built-in takes is not listed. */
  readonly parameters: readonly (StanType | Family)[];
  /** As a function of the arguments' types, it may refuse them by giving undefined. */
  readonly returns: StanType | ((args: readonly StanType[]) => StanType | undefined);
  /** Whether any number of further arguments may follow, as in `ode_rk45`. */
  readonly variadic?: boolean;
  /** The positions of the parameters that may not depend on the model's parameters. */
  readonly dataOnly?: readonly number[];
  /** For a higher-order built-in: the type that its function must have, given the types of the other arguments. */
  readonly callback?: (args: readonly StanType[]) => { parameters: readonly StanType[]; returns: StanType };
}

/** What an implementation knows of its call, besides the values. */
export interface CallContext {
  /** The static types of the arguments, before any promotion. */
  readonly types: readonly StanType[];
  readonly returns: StanType;
  /** For an `_rng` function. */
  readonly key?: Key;
  /** For a higher-order function. */
  readonly callback?: (args: readonly Value[]) => Value;
}

/** A density as one of the library's distributions, which lets a `~` statement be a `sample` or an `observe`. */
export interface Law {
  /** How many axes make one value: of the variate, and then of each parameter. `normal` has [0, 0, 0]. */
  readonly ranks: readonly number[];
  /**
   * The parameters may have any number of batch axes before their own, and those broadcast. Those of `lkj_corr` do not
   * say how large a value is, so it needs the shape of the variate, batch axes and all.
   */
  distribution(parameters: readonly Tensor[], variate?: Shape): Distribution;
  /** What Stan adds to the library's variate: 1 for categories. */
  readonly shift?: number;
}

export interface Builtin {
  /** Today's full name: `normal_lpdf`, `normal_rng`, and `multiply` for `*`. `_lupdf` and old names have no entries. */
  readonly name: string;
  /** The one that needs the fewest promotions is chosen, and the first of those. */
  readonly signatures: readonly Signature[];
  /**
   * Absent if Stan has the function and Effigy does not: a call is then refused by name. Any argument may be unknown,
   * ints too. One that must be known, such as a size, is read with `item()`, and the call is then tried again with it.
   */
  readonly apply?: (args: readonly Value[], call: CallContext) => Value;
  /** For an `_lpdf` or `_lpmf` that is the sum of this distribution's `logProb`. */
  readonly law?: Law;
}

export type BuiltinTable = ReadonlyMap<string, Builtin>;
