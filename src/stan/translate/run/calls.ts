// Calls of functions. A user's function is run in place, so that what it records joins the loops around the call.
import { randomKey } from "../../../tensor/random/key.js";
import { where } from "../../../tensor/select.js";
import { formatShape, sameShape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Call, UserFunction } from "../../check/tree.js";
import type { Value as Tensors } from "../../functions/builtin.js";
import { StanError } from "../../syntax/location.js";
import { lower } from "../tape/lower.js";
import {
  Block,
  type Dense,
  fromTensor,
  join,
  leavesOf,
  mapLeaves,
  type Scalar,
  shapeOf,
  type Tree,
  type Value,
} from "../tape/values.js";
import { callBuiltin } from "./builtins.js";
import { readPart } from "./expressions.js";
import { Frame, type Machine, NeedsValue, type Site } from "./machine.js";
import { executeAll } from "./statements.js";
import { Slot } from "./storage.js";
import { isData, withoutConstants } from "./unnormalized.js";

/** Branches on parameters nest this deep only in a recursion that the parameters end. */
const deepestBranch = 100;

export function callUser(
  machine: Machine,
  site: Site,
  callee: UserFunction,
  args: readonly Value[],
  { at, args: written, unnormalized }: Pick<Call, "at" | "args" | "unnormalized">,
): Value {
  const { frame: caller, journal } = machine;
  let earlier: Frame | undefined = caller;
  while (earlier && earlier.callee !== callee) earlier = earlier.caller;
  if (earlier && journal && journal.depth > deepestBranch)
    throw new NeedsValue(`How deep ${callee.name} recurses depends on a parameter. Write it as a while loop.`, at);
  // A recursion shares its sites, as the iterations of a loop do.
  const frame = new Frame(earlier?.site ?? site, journal, callee, caller);
  frame.dataArguments = written.map((arg) => isData(caller, arg));
  frame.dropsConstants = caller.dropsConstants && (unnormalized || callee.name.endsWith("_lp"));
  callee.parameters.forEach((parameter, i) =>
    frame.variables.set(
      parameter,
      mapLeaves(args[i], (leaf) => new Slot(parameter.name, leaf, journal)),
    ),
  );
  machine.frame = frame;
  try {
    executeAll(machine, callee.body);
  } catch (error) {
    if (!(error instanceof RangeError) || earlier || !error.message.includes("stack")) throw error;
    throw new StanError(`The recursion in ${callee.name} is too deep. Write it as a loop.`, at);
  } finally {
    machine.frame = caller;
  }
  if (callee.returns && !frame.result) throw new StanError(`${callee.name} ended without returning a value.`, at);
  return frame.result ? mapLeaves(frame.result, ({ value }) => value) : 0;
}

/** A user's function as a function of tensors, for a solver to trace. A rejection inside gives NaN. */
function asCallback(machine: Machine, call: Call): (args: readonly Tensors[]) => Tensors {
  const site = machine.siteOf(call).child("callback");
  return (tensors) => {
    const { tape, journal, frame } = machine;
    const args = (tensors as Tree<Tensor>[]).map((arg) =>
      mapLeaves(arg, (leaf) => (leaf.isConcrete ? fromTensor(leaf) : tape.input(leaf.shape, () => leaf))),
    );
    [machine.journal, machine.frame] = [undefined, new Frame(site)];
    try {
      const { result, ledger } = machine.apart(() => callUser(machine, site, call.callback!, args, call));
      const [flags, ...leaves] = lower(tape, [join(ledger.flags), ...leavesOf(result)], randomKey(0));
      return mapLeaves(result, () => (flags.size === 0 ? leaves.shift()! : where(flags.any(), NaN, leaves.shift()!)));
    } finally {
      [machine.journal, machine.frame] = [journal, frame];
    }
  };
}

/** The parts of a sum may be cut anywhere, so there is one part. */
function reduceSum(machine: Machine, call: Call, [sliced, grainsize, ...rest]: readonly Value[]): Value {
  if (typeof grainsize === "number" && grainsize < 1)
    throw new StanError(`The grainsize of ${call.callee.name} must be positive, but is ${grainsize}.`, call.at);
  const [length] = shapeOf(leavesOf(sliced)[0]);
  if (length === 0) return 0;
  // The two ends of the slice are data, as the grainsize is.
  const written = { ...call, args: call.args.toSpliced(1, 0, call.args[1]) };
  return callUser(machine, machine.siteOf(call), call.callback!, [sliced, 1, length, ...rest], written);
}

function mapRect(machine: Machine, call: Call, [shared, ...jobs]: readonly Value[]): Value {
  const counts = jobs.map((job) => shapeOf(job as Block).slice(0, 1));
  if (!counts.every((count) => sameShape(count, counts[0])))
    throw new StanError(
      `The arrays given to map_rect must be equally long, but are ${counts.map(formatShape).join(", ")}.`,
      call.at,
    );
  const results = Array.from({ length: counts[0][0] }, (_, job) => {
    const args = jobs.map((array) => readPart(machine, array, [job + 1], call));
    return callUser(machine, machine.siteOf(call), call.callback!, [shared, ...args], call) as Dense;
  });
  return join(results);
}

export function callFunction(machine: Machine, call: Call, args: readonly Value[]): Value {
  const { callee, callback } = call;
  if (callee.kind === "user") return callUser(machine, machine.siteOf(call), callee, args, call);
  if (!callback) {
    const value = callBuiltin(machine, call, args);
    const drops = call.unnormalized && machine.frame.dropsConstants;
    return drops ? withoutConstants(machine, call, args as Dense[], value as Scalar) : value;
  }
  if (callee.name.startsWith("reduce_sum")) return reduceSum(machine, call, args);
  if (callee.name === "map_rect") return mapRect(machine, call, args);
  return callBuiltin(machine, call, args, asCallback(machine, call));
}
