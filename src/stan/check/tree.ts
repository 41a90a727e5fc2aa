/**
 * A Stan program that has passed the type checker. Every expression has a type, every name points at what it means,
 * operators are calls of built-ins, and old spellings are gone. Promotion from int to real has no node, since both
 * are held as float64.
 */
import type { Builtin, Signature } from "../functions/builtin.js";
import type { BlockName, Located, Modifier, TypeName } from "../syntax/tree.js";
import type { StanType } from "../types.js";

/** One object for each declared name, so that it can be a key in a map. */
export interface Variable extends Located {
  readonly name: string;
  readonly type: StanType;
  /** The block at whose top level it was declared. All variables of the model block are "local". */
  readonly origin: Exclude<BlockName, "model"> | "local" | "loop" | "argument";
  /** Whether Stan's rules say that it can have no gradient. An int that depends on a parameter still counts as data. */
  readonly dataOnly: boolean;
}

/** One overload. Calls point at it, so a recursive function makes the tree cyclic. */
export interface UserFunction extends Located {
  readonly kind: "user";
  /** As it was defined, so the density behind a `~` may have the old suffix `_log`. */
  readonly name: string;
  readonly parameters: readonly Variable[];
  /** Absent for `void`. */
  readonly returns?: StanType;
  readonly body: readonly Statement[];
}

export interface BuiltinOverload {
  readonly kind: "builtin";
  readonly name: string;
  readonly builtin: Builtin;
  readonly signature: Signature;
}

export type Callee = UserFunction | BuiltinOverload;

interface Typed extends Located {
  readonly type: StanType;
}

/** Also an operator: `a * b` calls `multiply`. check/operators.ts has their names. */
export interface Call extends Typed {
  readonly kind: "call";
  readonly callee: Callee;
  /** Without the function that a higher-order built-in takes first, which is `callback`. */
  readonly args: readonly Expression[];
  readonly callback?: UserFunction;
  /** It or its callback is written with `_lupdf` or `_lupmf`, which drops constants from the `_lpdf` or `_lpmf`. */
  readonly unnormalized?: boolean;
}

export type Expression =
  | Call
  | (Typed &
      (
        | { readonly kind: "literal"; readonly value: number }
        | { readonly kind: "variable"; readonly variable: Variable }
        /** `target()`: the log density so far. */
        | { readonly kind: "target" }
        /** `right` is evaluated only if `left` does not decide. */
        | { readonly kind: "and" | "or"; readonly left: Expression; readonly right: Expression }
        | { readonly kind: "conditional"; readonly test: Expression; readonly yes: Expression; readonly no: Expression }
        /** The indices apply to the leading axes of `base`, one each. */
        | { readonly kind: "index"; readonly base: Expression; readonly indices: readonly Index[] }
        /** `slot` counts from 0. */
        | { readonly kind: "member"; readonly base: Expression; readonly slot: number }
        /** `{a, b}` and `[a, b]` both stack their elements along a new first axis. `[]` has none. */
        | { readonly kind: "array" | "row"; readonly elements: readonly Expression[] }
        | { readonly kind: "tuple"; readonly elements: readonly Expression[] }
      ));

/** Counts from 1. A single index (an int) drops its axis; a multiple one (an array of ints) or a range keeps it. */
export type Index =
  | { readonly kind: "single" | "multiple"; readonly value: Expression }
  | { readonly kind: "range"; readonly from?: Expression; readonly to?: Expression };

export type SizedType = Located & { readonly arraySizes: readonly Expression[] } & (
    | {
        readonly name: TypeName;
        /** One for each axis after the array's: `cov_matrix[K]` has K twice. */
        readonly sizes: readonly Expression[];
        /** Each is a scalar, or has the variable's whole type. */
        readonly modifiers: { readonly [M in Modifier]?: Expression };
      }
    | { readonly name: "tuple"; readonly elements: readonly SizedType[] }
  );

export interface Declaration extends Located {
  readonly kind: "declare";
  readonly variable: Variable;
  readonly sized: SizedType;
  readonly value?: Expression;
}

/** `T[lower, upper]`. Each function takes a bound, then the distribution's arguments. */
interface Truncation extends Located {
  readonly lower?: Expression;
  readonly upper?: Expression;
  /** Present if there is an upper bound. */
  readonly lcdf?: Callee;
  /** Present if there is a lower bound. */
  readonly lccdf?: Callee;
}

export interface Tilde extends Located {
  readonly kind: "tilde";
  /** Without a suffix, as in "normal". */
  readonly distribution: string;
  /** Its `_lpdf` or `_lpmf`, which takes `left` and then `args`. */
  readonly density: Callee;
  readonly left: Expression;
  readonly args: readonly Expression[];
  readonly truncation?: Truncation;
}

export type Statement =
  | Declaration
  | Tilde
  | (Located &
      /**
       * `target` is a variable under any number of "index" and "member" nodes, or a "tuple" of such targets.
       * `x += y` arrives as `x = x + y`, with `compound` set and the same object as `target` and as first argument.
       */
      (
        | {
            readonly kind: "assign";
            readonly target: Expression;
            readonly value: Expression;
            readonly compound?: boolean;
          }
        /** Adds the sum of the elements of `value`. */
        | { readonly kind: "increment"; readonly to: "target" | "jacobian"; readonly value: Expression }
        /** Of a void function. */
        | { readonly kind: "call"; readonly callee: UserFunction; readonly args: readonly Expression[] }
        | {
            readonly kind: "if";
            readonly test: Expression;
            readonly yes: readonly Statement[];
            readonly no: readonly Statement[];
          }
        | { readonly kind: "while"; readonly test: Expression; readonly body: readonly Statement[] }
        | {
            readonly kind: "for";
            readonly variable: Variable;
            readonly from: Expression;
            readonly to: Expression;
            readonly body: readonly Statement[];
          }
        /** Over the first axis of an array, or the elements of a vector, or those of a matrix column by column. */
        | {
            readonly kind: "foreach";
            readonly variable: Variable;
            readonly container: Expression;
            readonly body: readonly Statement[];
          }
        | { readonly kind: "block"; readonly body: readonly Statement[] }
        | { readonly kind: "break" | "continue" }
        | { readonly kind: "return"; readonly value?: Expression }
        | { readonly kind: "print" | "reject" | "fatal_error"; readonly parts: readonly (string | Expression)[] }
      ));

export interface Program {
  readonly functions: readonly UserFunction[];
  readonly data: readonly Declaration[];
  readonly transformedData: readonly Statement[];
  readonly parameters: readonly Declaration[];
  readonly transformedParameters: readonly Statement[];
  readonly model: readonly Statement[];
  readonly generatedQuantities: readonly Statement[];
}
