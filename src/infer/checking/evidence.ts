// What tells one set of observations from another, so that models of different data are not compared.
import { sizeOf } from "../../tensor/shape.js";
import { Tensor } from "../../tensor/tensor.js";
import { differ, digest } from "../model/digest.js";
import type { ElpdEstimate, Evidence } from "./assessment.js";
import { describeObserved, isObservation, type ObservedSite } from "./observations.js";
import type { Pointwise } from "./pointwise.js";

function digestsOf({ shape, elements, values, weights }: ObservedSite): number[] {
  const width = values ? values.length / sizeOf(shape) : 0;
  return Array.from(elements, (i) => {
    const own = values ? digest(values.subarray(i * width, (i + 1) * width)) : NaN;
    return weights ? own + Math.PI * (weights[i] - 1) : own;
  });
}

function numbersIn(field: unknown): ArrayLike<number> | undefined {
  if (field instanceof Tensor) return field.values;
  const flat = Array.isArray(field) ? (field as unknown[]).flat(Infinity) : field;
  const isList = Array.isArray(flat) || ArrayBuffer.isView(flat);
  return isList && typeof (flat as unknown[])[0] === "number" ? (flat as number[]) : undefined;
}

export function evidenceOf({ sites, visits }: Pointwise, data: unknown): Evidence {
  let values = sites.flatMap(digestsOf);
  if (sites.some((site) => !site.values)) {
    // A recorded log likelihood most likely stands for what the model observes, if the counts agree.
    const observed = visits
      .filter(isObservation)
      .filter(({ effect }) => effect.value && effect.mask?.isConcrete !== false);
    const seen = observed.map(describeObserved).flatMap(digestsOf);
    if (seen.length === values.length) values = seen;
  }
  const fields = typeof data === "object" && data !== null ? Object.entries(data) : [];
  const columns = fields.flatMap(([name, field]) => {
    const numbers = numbersIn(field);
    return numbers?.length === values.length ? { name, digest: digest(numbers) } : [];
  });
  return { values: Float64Array.from(values), columns };
}

export function isHidden({ evidence }: ElpdEstimate): boolean {
  return evidence.values.some(Number.isNaN);
}

/** Completes "The two were fitted to different observations: …", if they were. */
export function describeDifference(a: ElpdEstimate, b: ElpdEstimate): string | undefined {
  const [first, second] = [a.evidence.values, b.evidence.values];
  if (first.length !== second.length) return `one has ${first.length} and the other ${second.length}`;
  const differing = first.filter((value, i) => differ(value, second[i])).length;
  if (differing > 0) {
    const rising = second.toSorted();
    return first.toSorted().some((value, i) => differ(value, rising[i]))
      ? `${differing} of the ${first.length} differ in value or weight`
      : "the values are the same, but in another order";
  }
  const masked = a.sites.find(({ name, elements }) => {
    const other = b.sites.find((site) => site.name === name)?.elements;
    return elements && other && elements.some((element, i) => element !== other[i]);
  });
  if (masked) return `they mask different elements of "${masked.name}"`;
  if (!isHidden(a) && !isHidden(b)) return undefined;
  const column = a.evidence.columns.find(({ name, digest }) =>
    b.evidence.columns.some((other) => other.name === name && differ(digest, other.digest)),
  );
  return column && `the field "${column.name}" of their data differs`;
}
