import { describeValue, EffigyError } from "../common/errors.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Effect, Submodel } from "./effect.js";
import { handle } from "./handle.js";
import { perform } from "./perform.js";

interface Recording {
  readonly sites: Readonly<Record<string, { readonly value: Tensor }>>;
  readonly plates?: Readonly<Record<string, Tensor>>;
}

/** Gives latents and plates the values that they have in a trace. The trace may have other sites too, or fewer. */
export function replay<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  trace: Recording,
): Submodel<Args, Yielded, Result> {
  if (typeof trace?.sites !== "object") {
    throw new EffigyError(`replay needs a trace, such as run(trace(model), data), but got ${describeValue(trace)}.`);
  }
  const { sites, plates = {} } = trace;
  return handle(model, {
    sample: (site) => perform(Object.hasOwn(sites, site.name) ? { ...site, value: sites[site.name].value } : site),
    plate: (plate) =>
      perform(plate.subsample && Object.hasOwn(plates, plate.name) ? { ...plate, value: plates[plate.name] } : plate),
  });
}
