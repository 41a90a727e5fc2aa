import type { Location } from "./location.js";
import type { BinaryOperator, Expression, UnaryOperator } from "./tree.js";

/** Higher binds tighter. All group to the left, except the powers. */
const PRECEDENCE: Record<BinaryOperator, number> = {
  "||": 1,
  "&&": 2,
  "==": 3,
  "!=": 3,
  "<": 4,
  "<=": 4,
  ">": 4,
  ">=": 4,
  "+": 5,
  "-": 5,
  "*": 6,
  "/": 6,
  "%": 6,
  ".*": 6,
  "./": 6,
  "%/%": 7,
  "\\": 7,
  "^": 9,
  ".^": 9,
};
/** Below the powers, so `-a^b` is `-(a^b)`. */
const PREFIX_PRECEDENCE: number = 8;

interface Prefix {
  readonly kind: "unary";
  readonly operator: UnaryOperator;
  readonly at: Location;
}

interface Infix {
  readonly kind: "binary";
  readonly operator: BinaryOperator;
  readonly at: Location;
}

export interface Operand {
  readonly prefixes: readonly Prefix[];
  readonly value: Expression;
}

/** Groups a flat run of operands and operators by Dijkstra's shunting yard, which needs no recursion. */
export function groupOperators(first: Operand, rest: readonly (readonly [Infix, Operand])[]): Expression {
  if (rest.length === 0 && first.prefixes.length === 0) return first.value;
  const waiting: (Prefix | (Infix & { readonly left: Expression }))[] = first.prefixes.slice();
  let value = first.value;

  function applyAbove(floor: number): void {
    for (let top; (top = waiting.at(-1)); waiting.pop()) {
      if ((top.kind === "unary" ? PREFIX_PRECEDENCE : PRECEDENCE[top.operator]) <= floor) return;
      value = top.kind === "unary" ? { ...top, operand: value } : { ...top, right: value };
    }
  }

  for (const [infix, operand] of rest) {
    const precedence = PRECEDENCE[infix.operator];
    applyAbove(precedence > PREFIX_PRECEDENCE ? precedence : precedence - 1);
    waiting.push({ ...infix, left: value });
    for (const prefix of operand.prefixes) waiting.push(prefix);
    value = operand.value;
  }
  applyAbove(0);
  return value;
}
