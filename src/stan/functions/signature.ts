/** Families of types, and a short way to write signatures. */
import { isScalar, promoted, promotionCost, rankOf, type StanType } from "../types.js";
import type { Family, Signature } from "./builtin.js";

export function family(name: string, accepts: (type: StanType) => boolean): Family {
  return { kind: "family", name, accepts };
}

/** An int, or an array of them. */
export const INTS: Family = family("ints", (type) => type.kind === "int" && type.dims <= 1);
/** A scalar, or any container with one axis. */
export const REALS: Family = family("reals", (type) => type.kind !== "tuple" && rankOf(type) <= 1);
/** A vector or a row vector, or an array of them. */
export const VECTORS: Family = family(
  "vectors",
  (type) => (type.kind === "vector" || type.kind === "row_vector") && type.dims <= 1,
);
/** A scalar, or a container of any depth. */
export const NUMERIC: Family = family("T", (type) => type.kind !== "tuple");
export const ANY_ARRAY: Family = family("array[] T", (type) => type.dims > 0);

export function signature(parameters: Signature["parameters"], returns: Signature["returns"]): Signature {
  return { parameters, returns };
}

/** A function of `arity` reals that is applied to each element of containers of one type, with scalars repeated. */
export function vectorized(arity: number): Signature {
  return signature(Array<Family>(arity).fill(NUMERIC), (args) => {
    const result = promoted(args.find((type) => !isScalar(type)) ?? args[0]);
    return args.every((type) => isScalar(type) || promotionCost(type, result) < Infinity) ? result : undefined;
  });
}
