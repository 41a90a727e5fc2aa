import { stack } from "../tensor/join.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Effect, PlateEffect, Submodel } from "./effect.js";
import { handle } from "./handle.js";
import { perform } from "./perform.js";
import { logDensityOf } from "./site-density.js";
import { findStacks, type Stack } from "./step-names.js";
import { isWeighted } from "./weights.js";
import { scalar } from "../tensor/apply.js";

/** An effect, with the answer that it got. */
export type TraceSite<Recorded extends Effect = Effect> = Recorded & {
  readonly value: Tensor;
  /** The site's term in the log density: a scalar, masked and scaled. It is computed when read. */
  readonly logProb: Tensor;
};

/** The record of one run: its sites by name, and the model's result. */
export interface Trace<Yielded extends Effect = Effect, Result = unknown> {
  /** In program order. The steps `x[0]`, `x[1]`, … can also be read together, as `x`, which is not listed. */
  readonly sites: { readonly [Site in Exclude<Yielded, PlateEffect> as Site["name"]]: TraceSite<Site> };
  /** The indices that each plate visited. */
  readonly plates: Readonly<Record<string, Tensor>>;
  /** What the model returned. */
  readonly result: Result;
}

function recorded(effect: Effect, value: Tensor): TraceSite {
  const get = (): Tensor => (isWeighted(effect) ? logDensityOf({ ...effect, value }, value) : scalar(0));
  return Object.freeze(Object.defineProperty({ ...effect, value }, "logProb", { get })) as TraceSite;
}

/** The first step's site, with the values of all and the sum of their terms. */
function stacked({ name, steps, parts }: Stack<TraceSite>): TraceSite {
  const value = stack(parts.map((part) => part.value)).reshape([...steps, ...parts[0].value.shape]);
  const get = (): Tensor => stack(parts.map((part) => part.logProb)).sum();
  return Object.freeze(Object.defineProperty({ ...parts[0], name, value }, "logProb", { get }));
}

/** Makes a model whose result is an immutable record of the run. */
export function trace<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
): Submodel<Args, Yielded, Trace<Yielded, Result>> {
  return handle(model, () => {
    const sites = new Map<string, TraceSite>();
    const plates = new Map<string, Tensor>();
    return {
      *otherwise(effect: Effect) {
        const value = yield* perform(effect);
        if (effect.kind === "plate") plates.set(effect.name, value);
        else sites.set(effect.name, recorded(effect, value));
        return value;
      },
      *return(result: Result) {
        const [bySite, byPlate] = [sites, plates].map((map) => Object.fromEntries<unknown>(map));
        for (const steps of findStacks([...sites.values()], ({ value }) => value.shape))
          Object.defineProperty(bySite, steps.name, { get: () => stacked(steps) });
        return Object.freeze({ sites: Object.freeze(bySite), plates: Object.freeze(byPlate), result }) as Trace<
          Yielded,
          Result
        >;
      },
    };
  });
}
