// Completes a user's own distribution, so that the rest of the library deals with one kind only.
import { describeValue, EffigyError } from "../common/errors.js";
import { variable } from "../tensor/apply.js";
import { tensor, type TensorLike, zeros } from "../tensor/convert.js";
import { stack } from "../tensor/join.js";
import { type Key, splitKey } from "../tensor/random/key.js";
import { formatShape, sameShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { DistributionLike } from "./distribution.js";
import { Family } from "./family.js";

/** A sampler that ignores the shape is called once for each element, since broadcasting one draw would repeat it. */
function drawBatch(own: DistributionLike, key: Key, shape: Shape, eventShape: Shape): Tensor {
  const whole = [...shape, ...eventShape];
  const first = tensor(own.sample!(key, shape));
  if (sameShape(first.shape, whole)) return first;
  const lead = whole.length - first.rank;
  if (lead < 0 || lead > shape.length || !sameShape(whole.slice(lead), first.shape)) {
    throw new EffigyError(
      `The sampler of ${own.name ?? "your distribution"} was asked for shape ${formatShape(whole)}, but returned ` +
        `${formatShape(first.shape)}. Use its second argument: sample(key, shape).`,
    );
  }
  const keys = splitKey(key, sizeOf(whole.slice(0, lead)));
  return keys.length === 0 ? zeros(whole) : stack(keys.map((each) => own.sample!(each, shape))).reshape(whole);
}

export function asFamily(own: DistributionLike): Family {
  if (own instanceof Family) return own;
  if (typeof own?.logProb !== "function" || typeof own.support?.check !== "function") {
    const mend =
      typeof own === "function"
        ? "Call it with its parameters, as in Normal(0, 1)."
        : "One of your own is an object with logProb(value) and a support such as constraints.real.";
    throw new EffigyError(`Expected a distribution, but got ${describeValue(own)}. ${mend}`);
  }
  const { name = "your distribution", support, eventShape = [] } = own;
  if (eventShape.length !== support.eventRank) {
    throw new EffigyError(
      `The support of ${name} has ${support.eventRank} event axes: give their lengths as eventShape.`,
    );
  }
  const method = (part: "cdf" | "logCdf" | "logSurvival" | "icdf"): ((x: Tensor) => Tensor) | undefined =>
    own[part] && ((x) => tensor(own[part]!(x)));
  const moment = (part: "mean" | "variance"): (() => TensorLike) | undefined =>
    part in own ? () => own[part]! : undefined;
  const [cdf, icdf] = [method("cdf"), method("icdf")];
  return new Family(name, {}, () => ({
    support,
    eventShape,
    batchShape: own.batchShape ?? tensor(own.logProb(variable(eventShape, `the value given to ${name}`))).shape,
    logProb: (value) => tensor(own.logProb(value)),
    sample: own.sample && ((key, shape) => drawBatch(own, key, shape, eventShape)),
    mean: moment("mean"),
    variance: moment("variance"),
    logCdf: method("logCdf") ?? (cdf && ((x) => cdf(x).log())),
    logSurvival: method("logSurvival"),
    quantile: icdf && ((logBelow) => icdf(logBelow.exp())),
  }));
}
