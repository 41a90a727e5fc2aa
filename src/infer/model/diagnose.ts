// Says why a model's log density or its gradient is not finite at a point.
import { EffigyError } from "../../common/errors.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { drive } from "../../handlers/drive.js";
import type { Effect, Model, SampleEffect } from "../../handlers/effect.js";
import { defaultValue } from "../../handlers/site-default.js";
import { constant } from "../../tensor/apply.js";
import { interpret } from "../../tensor/evaluate.js";
import { randomKey } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FreeSpace } from "./free-space.js";
import type { TracedModel } from "./traced-model.js";

/** With every value known, the checks that tracing had to skip can run, and they say what is wrong in detail. */
function eagerComplaint<Data>(
  model: Model<Data>,
  data: Data,
  space: FreeSpace,
  x: Float64Array,
  last: string,
  discreteAt?: "low" | "high",
): string | undefined {
  const constrained = interpret(space.constrainGraph())(space.split(x));
  const values = new Map(space.parts.map(({ name, shape }, i) => [name, constant(constrained[i], shape)]));
  const key = (): ReturnType<typeof randomKey> => randomKey(0);
  const valueOf = ({ name, value, dist: { support } }: SampleEffect): Tensor | undefined => {
    const bound = discreteAt && isDiscrete(support) && support.eventRank === 0 ? support[discreteAt] : undefined;
    return value ?? values.get(name) ?? (bound?.values.every(Number.isFinite) ? bound : undefined);
  };
  let passed = false;
  const value = (effect: Effect): Tensor => {
    const answer = defaultValue(effect.kind === "sample" ? { ...effect, value: valueOf(effect) } : effect, key);
    passed ||= effect.kind !== "plate" && effect.name === last;
    return answer;
  };
  try {
    drive(model, data, { value, key });
  } catch (error) {
    if (error instanceof EffigyError && !passed) return error.message;
  }
  return undefined;
}

export function diagnosePoint<Data>(
  { model, data, traced, space }: { model: Model<Data>; data: Data; traced: TracedModel; space: FreeSpace },
  x: Float64Array,
  gradient: Float64Array,
): string {
  const terms = space.terms(traced);
  const values = interpret(space.graphOf([...terms.values()]))(space.split(x));
  const bad = values.findIndex(([value]) => !Number.isFinite(value));
  if (bad >= 0) {
    const name = [...terms.keys()][bad];
    if (traced.sites.some(({ effect, isSum }) => isSum && effect.name === name)) {
      if (values[bad][0] === -Infinity) return `${name} is 0: no setting makes the observations possible.`;
      const detail =
        eagerComplaint(model, data, space, x, name, "high") ??
        eagerComplaint(model, data, space, x, name, "low") ??
        "Look for an index out of range, or an invalid parameter.";
      return `${name} is ${values[bad][0]}, since a term is undefined at some possible value. ${detail}`;
    }
    const detail =
      eagerComplaint(model, data, space, x, name) ??
      "Check its parameters, and give the latents that it reads the right constraints.";
    return `the log density of site "${name}" is ${values[bad][0]}. ${detail}`;
  }
  const part = space.parts.find((_, i) => !space.split(gradient)[i].every(Number.isFinite));
  if (!part) return "the log density overflows. Rescale the data.";
  return `the gradient in site "${part.name}" is not finite. Look for a sqrt, log, pow or division that meets 0 or a NaN.`;
}
