// Reductions that stay in registers while a loop runs.
import { isElementwise, type Op } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import { splat } from "./context.js";
import { type Code, f64, f64x2, fixed, i32, i64x2, v128 } from "./instructions.js";
import { emitPointwise, type LaneContext } from "./lanes.js";

const { add, mul, lt } = f64x2;

export const reducers = {
  sum: { identity: 0, lanes: add, scalar: f64.add },
  max: { identity: -Infinity, lanes: f64x2.max, scalar: f64.max },
};

export interface Total {
  /** Takes in the values of one pass of the loop. With `single`, only the low lane counts. */
  include(values: readonly Code[], single: boolean): void;
  /** One result for each lane. */
  finish(): Code;
}

function lowLaneOnly({ memory }: LaneContext, value: Code, filler: number): Code {
  return v128.loadHigh(fixed(memory.scalar(filler).address), value);
}

export function plainTotal(context: LaneContext, name: Op<"reduce">["name"]): Total {
  const { fn } = context;
  const { identity, lanes } = reducers[name];
  const total = fn.local("v128", splat(context, identity));
  return {
    include(values, single) {
      const joined = values.reduce((a, b) => lanes(a, b));
      fn.emit(total.set(lanes(total.get, single ? lowLaneOnly(context, joined, identity) : joined)));
    },
    finish: () => total.get,
  };
}

/** How to multiply under each logarithm. `log1p` keeps the product less 1, which loses nothing if no term is negative. */
const products = {
  log: { identity: 1, least: 1e-290, times: mul },
  log1p: { identity: 0, least: -1, times: (a: Code, b: Code): Code => add(add(a, b), mul(a, b)) },
};

/** The name of the logarithm that `node` is, if a sum of it can be taken as the logarithm of a product. */
export function logarithmOf(node: Tensor): keyof typeof products | undefined {
  if (isElementwise(node, "log")) return "log";
  return isElementwise(node, "log1p") && isElementwise(node.inputs[0], "exp") ? "log1p" : undefined;
}

/**
 * Sums the logarithms of the values by multiplying them. Only when the product is about to leave the ordinary numbers
 * are logarithms taken, of it and of the values, so zeros, infinities and NaNs count as they would one by one.
 */
export function totalOfLogs(context: LaneContext, name: keyof typeof products): Total {
  const { fn } = context;
  const { identity, least, times } = products[name];
  const logOf = (code: Code): Code =>
    emitPointwise({ ...context, inline: false }, { kind: "elementwise", name }, [{ code }]).code;
  const [total, product] = [fn.local("v128", v128.zero), fn.local("v128", splat(context, identity))];
  return {
    include(values, single) {
      // One branch for them all: the processor overlaps the work on the values only if none comes between.
      const factors = values.map((value) => fn.keep(single ? lowLaneOnly(context, value, identity) : value));
      let running = product.get;
      const partials = factors.map((factor) => (running = fn.keep(times(running, factor))));
      const large = name === "log" ? partials.map((partial) => lt(splat(context, least), partial)) : [];
      const ordinary = large.reduce((a, b) => v128.and(a, b), lt(running, splat(context, 1e290)));
      const next = fn.local("v128", running);
      fn.when(i32.eqz(i64x2.allTrue(ordinary)), () => {
        for (const factor of [product.get, ...factors]) fn.emit(total.set(add(total.get, logOf(factor))));
        fn.emit(next.set(splat(context, identity)));
      });
      fn.emit(product.set(next.get));
    },
    finish: () => fn.keep(add(total.get, logOf(product.get))),
  };
}
