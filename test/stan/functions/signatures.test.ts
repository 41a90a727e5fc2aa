// Each overload is run on unknown arguments, whose values cannot be invalid, to see what shape it gives.
import { describe, expect, test } from "vitest";
import { EffigyError } from "../../../src/common/errors.js";
import type { Builtin, Signature, Value } from "../../../src/stan/functions/builtin.js";
import { builtins, groups } from "../../../src/stan/functions/index.js";
import {
  arrayOf,
  formatType,
  INT,
  MATRIX,
  rankOf,
  REAL,
  ROW_VECTOR,
  type StanType,
  VECTOR,
} from "../../../src/stan/types.js";
import { variable } from "../../../src/tensor/apply.js";
import { fill } from "../../../src/tensor/convert.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import type { Tensor } from "../../../src/tensor/tensor.js";

const members = [INT, REAL, VECTOR, ROW_VECTOR, MATRIX].flatMap((type) => [type, arrayOf(type)]);

/** Every member of a family appears in each place, though not in every combination. */
function instancesOf({ parameters }: Signature): StanType[][] {
  const choices = parameters.map((each) => (each.kind === "family" ? members.filter(each.accepts) : [each]));
  const count = Math.max(1, ...choices.map(({ length }) => length));
  const picks = (stride: number): StanType[][] =>
    Array.from({ length: count }, (_, i) =>
      choices.map((list, k) => list[(i * (k % 2 === 0 ? 1 : stride)) % list.length]),
    );
  return count === 1 ? picks(1) : [...picks(1), ...picks(0)];
}

function expectShape(value: Value, type: StanType, what: string): void {
  if (type.kind !== "tuple") return expect((value as Tensor).rank, what).toBe(rankOf(type));
  expect(value, what).toHaveLength(type.elements.length);
  type.elements.forEach((element, i) => expectShape((value as Value[])[i], element, what));
}

/** With every size 1, sizes always agree. Every int is then 1 too, so that it is a valid size, position or count. */
function checkOverload({ name, apply }: Builtin, signature: Signature, types: StanType[]): boolean {
  const returns = typeof signature.returns === "function" ? signature.returns(types) : signature.returns;
  if (!returns) return false;
  const args = types.map((type) => {
    const shape = Array<number>(rankOf(type)).fill(1);
    return type.kind === "int" ? fill(shape, 1) : variable(shape, "an argument");
  });
  const call = { types, returns, key: randomKey(0) };
  try {
    expectShape(apply!(args, call), returns, `${name}(${types.map(formatType).join(", ")})`);
    return true;
  } catch (error) {
    // An int in the place of a real is known, and 1 is not valid for every parameter.
    if (
      error instanceof EffigyError &&
      types.some(({ kind }, i) => kind === "int" && signature.parameters[i].kind === "family")
    )
      return false;
    throw error;
  }
}

describe("the table", () => {
  // Sparse matrices need particular ints. They, and the functions that take a function, have tests of their own.
  const plain = [...builtins.values()].filter(
    ({ name, apply, signatures }) => apply && !name.startsWith("csr_") && !signatures[0].callback,
  );

  test.each(plain)("$name gives the shapes that its signatures declare", (builtin) => {
    const isRefused = ({ parameters }: Signature): boolean => builtin.name === "wiener_lpdf" && parameters.length > 6;
    for (const signature of builtin.signatures.filter((each) => !isRefused(each))) {
      expect(instancesOf(signature).filter((types) => checkOverload(builtin, signature, types))).not.toHaveLength(0);
    }
  });

  test("has one entry for each name", () => {
    expect(builtins.size).toBe(Object.values(groups).flat().length);
  });
});
