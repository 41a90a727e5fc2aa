/** Families of types, and a short way to write signatures. */
import { type BaseKind, isScalar, promoted, promotionCost, rankOf, type StanType } from "../types.js";
import type { Family, Signature } from "./builtin.js";

function family(name: string, accepts: (type: StanType) => boolean): Family {
  return { kind: "family", name, accepts };
}

/** An int, or an array of them. */
const INTS: Family = family("ints", (type) => type.kind === "int" && type.dims <= 1);
/** A scalar, or any container with one axis. */
const REALS: Family = family("reals", (type) => type.kind !== "tuple" && rankOf(type) <= 1);
/** A vector or a row vector, or an array of them. */
const VECTORS: Family = family(
  "vectors",
  (type) => (type.kind === "vector" || type.kind === "row_vector") && type.dims <= 1,
);
/** A scalar, or a container of any depth. */
export const NUMERIC: Family = family("T", (type) => type.kind !== "tuple");
export const ANY_ARRAY: Family = family("array[] T", (type) => type.dims > 0);
/** An int, or an array of them of any depth. */
export const WHOLE: Family = family("I", (type) => type.kind === "int");

export function signature(parameters: Signature["parameters"], returns: Signature["returns"]): Signature {
  return { parameters, returns };
}

/** The type of an element-wise result. Containers must be of one type, or be arrays of ints with as many axes. */
export function elementwiseType(args: readonly StanType[]): StanType | undefined {
  const containers = args.filter((type) => !isScalar(type));
  const result = promoted(containers.find((type) => type.kind !== "int") ?? containers[0] ?? args[0]);
  const fits = (type: StanType): boolean =>
    type.kind === "int" ? type.dims === rankOf(result) : promotionCost(type, result) === 0;
  return containers.every(fits) ? result : undefined;
}

/** A function of `arity` reals that is applied to each element of containers of one type, with scalars repeated. */
export function vectorized(arity: number): Signature {
  return signature(Array<Family>(arity).fill(NUMERIC), elementwiseType);
}

const named = new Map<string, StanType | Family>([
  ...[INTS, REALS, VECTORS, NUMERIC, WHOLE].map((each) => [each.name, each] as const),
  ["any", family("T", () => true)],
  ["any[]", ANY_ARRAY],
]);

function typeNamed(name: string): StanType | Family {
  if (!named.has(name)) {
    const [kind, ...brackets] = name.split("[");
    named.set(name, { kind: (kind === "row" ? "row_vector" : kind) as BaseKind, dims: brackets.length });
  }
  return named.get(name)!;
}

function resultNamed(name: string, [first]: Signature["parameters"]): Signature["returns"] {
  if (name === "same") return first.kind === "family" ? (args) => args[0] : first;
  const elements = name.split(" & ").map(typeNamed) as StanType[];
  return elements.length === 1 ? elements[0] : { kind: "tuple", dims: 0, elements };
}

/** Each way to choose among the alternatives in a list such as "vector|row, int". */
export function parameterLists(text: string): Signature["parameters"][] {
  return (text === "" ? [] : text.split(", ")).reduce<Signature["parameters"][]>(
    (lists, choices) => lists.flatMap((list) => choices.split("|").map((name) => [...list, typeNamed(name)])),
    [[]],
  );
}

/**
 * Reads signatures such as "vector|row, int -> same; real[] -> vector & int[]". `row` is a row vector, `same` is the
 * type of the first argument, and `&` makes a tuple.
 */
export function overloads(text: string): Signature[] {
  return text.split("; ").flatMap((line) => {
    const [parameters, result] = line.split("->").map((part) => part.trim());
    return parameterLists(parameters).map((list) => signature(list, resultNamed(result, list)));
  });
}
