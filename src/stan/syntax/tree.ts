/** A Stan program as it was written. Old and new syntax give the same tree; names are not yet resolved. */
import type { StanType } from "../types.js";
import type { Location } from "./location.js";

export interface Located {
  readonly at: Location;
}

export interface Name extends Located {
  readonly name: string;
}

type ArithmeticOperator = "+" | "-" | "*" | "/" | ".*" | "./";
type ComparisonOperator = "==" | "!=" | "<" | "<=" | ">" | ">=";
export type BinaryOperator = ArithmeticOperator | ComparisonOperator | "%" | "%/%" | "\\" | "^" | ".^" | "&&" | "||";
/** The last is the transpose, which follows its operand. */
export type UnaryOperator = "-" | "+" | "!" | "'";

/** An operation is located at its operator, and any other expression at its start. */
export type Expression = Located &
  (
    | { readonly kind: "int" | "real"; readonly value: number }
    | { readonly kind: "variable"; readonly name: string }
    | { readonly kind: "unary"; readonly operator: UnaryOperator; readonly operand: Expression }
    | {
        readonly kind: "binary";
        readonly operator: BinaryOperator;
        readonly left: Expression;
        readonly right: Expression;
      }
    | { readonly kind: "conditional"; readonly test: Expression; readonly yes: Expression; readonly no: Expression }
    /** `bar` says that the first argument is followed by `|`. */
    | { readonly kind: "call"; readonly name: string; readonly args: readonly Expression[]; readonly bar: boolean }
    | { readonly kind: "index"; readonly base: Expression; readonly indices: readonly Index[] }
    /** `position` counts from 1, as written. */
    | { readonly kind: "member"; readonly base: Expression; readonly position: number }
    | { readonly kind: "array" | "row" | "tuple"; readonly elements: readonly Expression[] }
  );

/** A range with neither end is `:`, or an index left empty. */
export type Index =
  | { readonly kind: "value"; readonly value: Expression }
  | { readonly kind: "range"; readonly from?: Expression; readonly to?: Expression };

export type TypeName =
  | "int"
  | "real"
  | "vector"
  | "row_vector"
  | "matrix"
  | "simplex"
  | "unit_vector"
  | "sum_to_zero_vector"
  | "ordered"
  | "positive_ordered"
  | "cholesky_factor_corr"
  | "cholesky_factor_cov"
  | "corr_matrix"
  | "cov_matrix"
  | "sum_to_zero_matrix"
  | "column_stochastic_matrix"
  | "row_stochastic_matrix";

export type Modifier = "lower" | "upper" | "offset" | "multiplier";

/** The type in a declaration, with its sizes and constraints. */
export type SizedType = Located & { readonly arraySizes: readonly Expression[] } & (
    | {
        readonly name: TypeName;
        readonly sizes: readonly Expression[];
        readonly modifiers: { readonly [M in Modifier]?: Expression };
      }
    | { readonly name: "tuple"; readonly elements: readonly SizedType[] }
  );

type Printable = string | Expression;

export type Statement = Located &
  /** `real a, b;` gives one for each name, located at the name. */
  (
    | { readonly kind: "declare"; readonly name: string; readonly type: SizedType; readonly value?: Expression }
    | {
        readonly kind: "assign";
        readonly target: Expression;
        readonly operator?: ArithmeticOperator;
        readonly value: Expression;
      }
    | {
        readonly kind: "tilde";
        readonly left: Expression;
        readonly distribution: Name;
        readonly args: readonly Expression[];
        readonly truncation?: Located & { readonly lower?: Expression; readonly upper?: Expression };
      }
    /** `target += value`. `jacobian += value` is an assignment here, since older programs may have such a variable. */
    | { readonly kind: "increment"; readonly value: Expression }
    | { readonly kind: "call"; readonly name: string; readonly args: readonly Expression[] }
    | { readonly kind: "if"; readonly test: Expression; readonly yes: Statement; readonly no?: Statement }
    | { readonly kind: "while"; readonly test: Expression; readonly body: Statement }
    | {
        readonly kind: "for";
        readonly variable: Name;
        readonly from: Expression;
        readonly to: Expression;
        readonly body: Statement;
      }
    | { readonly kind: "foreach"; readonly variable: Name; readonly container: Expression; readonly body: Statement }
    /** Also `profile("name") { ... }`, and a lone `;`. */
    | { readonly kind: "block"; readonly body: readonly Statement[] }
    | { readonly kind: "break" | "continue" }
    | { readonly kind: "return"; readonly value?: Expression }
    | { readonly kind: "print" | "reject" | "fatal_error"; readonly parts: readonly Printable[] }
  );

interface Parameter extends Name {
  readonly type: StanType;
  readonly dataOnly: boolean;
}

export interface FunctionDefinition extends Name {
  /** Absent for `void`. */
  readonly returns?: StanType;
  readonly parameters: readonly Parameter[];
  /** Absent in a forward declaration. */
  readonly body?: readonly Statement[];
}

/** In the order that a program must have them, after `functions`. */
export const BLOCKS = [
  "data",
  "transformed data",
  "parameters",
  "transformed parameters",
  "model",
  "generated quantities",
] as const;
export type BlockName = (typeof BLOCKS)[number];

export interface Program {
  readonly functions: readonly FunctionDefinition[];
  /** A block that was left out is empty. */
  readonly blocks: { readonly [B in BlockName]: readonly Statement[] };
}
