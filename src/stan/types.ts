/** The static types of Stan. Sizes and constraints belong to declarations, not to types. */

export type BaseKind = "int" | "real" | "vector" | "row_vector" | "matrix";

/** `dims` counts array dimensions: `array[,] vector` is `{ kind: "vector", dims: 2 }`. */
export interface TensorType {
  readonly kind: BaseKind;
  readonly dims: number;
}

interface TupleType {
  readonly kind: "tuple";
  readonly dims: number;
  readonly elements: readonly StanType[];
}

export type StanType = TensorType | TupleType;

export const INT: TensorType = { kind: "int", dims: 0 };
export const REAL: TensorType = { kind: "real", dims: 0 };
export const VECTOR: TensorType = { kind: "vector", dims: 0 };
export const ROW_VECTOR: TensorType = { kind: "row_vector", dims: 0 };
export const MATRIX: TensorType = { kind: "matrix", dims: 0 };

/** `type` inside `dims` more array dimensions. */
export function arrayOf<T extends StanType>(type: T, dims: number = 1): T {
  return { ...type, dims: type.dims + dims };
}

/** The axes that follow a value's array axes. */
export function innerRank(kind: StanType["kind"]): number {
  return kind === "matrix" ? 2 : kind === "vector" || kind === "row_vector" ? 1 : 0;
}

/** The rank of the tensor that holds a value: array axes first, then rows and columns. */
export function rankOf(type: StanType): number {
  return type.dims + innerRank(type.kind);
}

export function isScalar(type: StanType): boolean {
  return type.dims === 0 && (type.kind === "int" || type.kind === "real");
}

/** Whether a value holds ints alone, so that it can have no gradient. */
export function holdsOnlyInts(type: StanType): boolean {
  return type.kind === "tuple" ? type.elements.every(holdsOnlyInts) : type.kind === "int";
}

/** `type` with its ints promoted to reals. */
export function promoted(type: StanType): StanType {
  if (type.kind === "tuple") return { ...type, elements: type.elements.map(promoted) };
  return type.kind === "int" ? { kind: "real", dims: type.dims } : type;
}

/** How many promotions from int to real turn a `from` into a `to`, or Infinity if none do. */
export function promotionCost(from: StanType, to: StanType): number {
  if (from.dims !== to.dims) return Infinity;
  if (from.kind === "tuple" && to.kind === "tuple") {
    if (from.elements.length !== to.elements.length) return Infinity;
    return from.elements.reduce((cost, element, i) => cost + promotionCost(element, to.elements[i]), 0);
  }
  return from.kind === to.kind ? 0 : from.kind === "int" && to.kind === "real" ? 1 : Infinity;
}

export function sameType(a: StanType, b: StanType): boolean {
  return promotionCost(a, b) === 0;
}

/** The least type that both promote to, if there is one. */
export function commonType(a: StanType, b: StanType): StanType | undefined {
  if (a.kind === "tuple" && b.kind === "tuple") {
    if (a.dims !== b.dims || a.elements.length !== b.elements.length) return undefined;
    const elements = a.elements.map((element, i) => commonType(element, b.elements[i]));
    return elements.every((element) => element !== undefined) ? { ...a, elements } : undefined;
  }
  return promotionCost(a, b) < Infinity ? b : promotionCost(b, a) < Infinity ? a : undefined;
}

/** A type as Stan writes it in a function's signature. */
export function formatType(type: StanType): string {
  const element = type.kind === "tuple" ? `tuple(${type.elements.map(formatType).join(", ")})` : type.kind;
  return type.dims === 0 ? element : `array[${",".repeat(type.dims - 1)}] ${element}`;
}
