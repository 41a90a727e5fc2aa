// A loop whose end depends on a parameter or a draw. Its body is recorded once, on unknowns, and becomes the inside of
// one operation. Executions whose bodies come out alike share that operation, and so run side by side.
import { scalar } from "../../../tensor/apply.js";
import { concat } from "../../../tensor/join.js";
import { buildLoop } from "../../../tensor/loop.js";
import { foldKey } from "../../../tensor/random/key.js";
import { where } from "../../../tensor/select.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Statement } from "../../check/tree.js";
import { lower } from "../tape/lower.js";
import type { Call, Operation, Tape } from "../tape/tape.js";
import {
  addressAt,
  Block,
  countOf,
  type Dense,
  elementAt,
  join,
  type Scalar,
  settle,
  shapeOf,
} from "../tape/values.js";
import { describeShapes, type Machine } from "./machine.js";
import type { Slot } from "./storage.js";

interface Element {
  readonly slot: Slot;
  readonly offset: number;
}

interface Body {
  /** The elements that it changes. */
  readonly carried: readonly Element[];
  /** Where its part of the tape starts, with the input that stands for `carried`. */
  readonly first: number;
  /** Whether to go on, the next values of `carried`, its terms of the density, and its rejections. */
  readonly outputs: Dense[];
  /** What the state stands for while the body is lowered. */
  readonly binding: { state?: Tensor };
}

/** What the body changes is unknown inside it, which may make it change more: it is run until it does not. */
function recordBody(machine: Machine, step: () => Scalar): Body {
  for (const carried: Element[] = []; ;) {
    const [first, binding] = [machine.tape.end, {} as Body["binding"]];
    const state = machine.tape.input([carried.length], () => binding.state!) as Block;
    const { result: attempt, ledger } = machine.apart(() =>
      machine.attempt(1, () => {
        carried.forEach(({ slot, offset }, i) => slot.set(offset, state.get(i), machine.journal));
        return [step(), join(carried.map(({ slot, offset }) => slot.get(offset)))];
      }),
    );
    const known = new Map<Slot, Set<number>>();
    for (const { slot, offset } of carried) known.set(slot, (known.get(slot) ?? new Set<number>()).add(offset));
    const count = carried.length;
    for (const [slot, writes] of attempt?.writes ?? [])
      for (const offset of writes.keys()) if (!known.get(slot)?.has(offset)) carried.push({ slot, offset });
    if (carried.length > count) continue;
    const outputs = [...(attempt?.result ?? [0, state]), join(ledger.takeUncounted()), join(ledger.flags)];
    return { carried, first, outputs, binding };
  }
}

/** `value`, with whatever was made before address `first`, or is known, passed through `outer`. */
function mapOuter(value: Dense, first: number, outer: (part: Dense) => Dense): Dense {
  const offsets = Array.from({ length: countOf(value) }, (_, offset) => offset);
  if (offsets.every((offset) => addressAt(value, offset) < first)) return outer(value);
  const parts = offsets.map((i) => (addressAt(value, i) < first ? outer(elementAt(value, i)) : elementAt(value, i)));
  return settle(join(parts, shapeOf(value)));
}

const operationNumbers = new WeakMap<Operation, number>();
let operationsNumbered = 0;

/** Equal for two bodies that differ only in what they read from outside. */
function describeBody(tape: Tape, calls: readonly Call[], { first, outputs }: Body): string {
  const places = new Map(calls.map((call, i) => [call, i]));
  const describe = (value: Dense): string =>
    Array.from({ length: countOf(value) }, (_, offset) => {
      const address = addressAt(value, offset);
      return address < first ? "" : `${places.get(tape.ownerOf(address))}.${address - tape.ownerOf(address).address}`;
    }).join() + describeShapes([value]);
  const lines = calls.map(({ operation, args, address }) => {
    if (!operationNumbers.has(operation)) operationNumbers.set(operation, operationsNumbered++);
    return `${address === first ? "state" : operationNumbers.get(operation)}(${args.map(describe).join(";")})`;
  });
  return [...lines, ...outputs.map(describe)].join(" ");
}

/** From the first test, the state and what the body reads, to the last state, the total, and two signs of failure. */
function loopOperation(tape: Tape, calls: readonly Call[], body: Body, length: number): Operation {
  let captured: readonly Tensor[] = [];
  let count = 0;
  const lift = (value: Dense): Dense =>
    mapOuter(value, body.first, (part) => {
      const index = count++;
      return tape.input(shapeOf(part), () => captured[index]);
    });
  for (const call of calls) call.args = call.args.map(lift);
  const roots = body.outputs.map(lift);
  return {
    shape: [body.carried.length + 3],
    isRandom: calls.some(({ operation }) => operation.isRandom),
    run([holds, start, ...rest], key) {
      captured = rest;
      const carries = [start, scalar(0), scalar(0), holds, scalar(0)];
      const plan = { steps: where(holds, length, 0), length, reverse: false, carries, sequences: [] };
      const results = buildLoop(plan, ([state, total, , , clock]) => {
        body.binding.state = state;
        const [test, next, terms, flags] = lower(tape, roots, foldKey(key, clock));
        const goOn = test.logicalAnd(flags.any().logicalNot());
        return { goOn, carries: [next, total.add(terms.sum()), flags.any(), goOn, clock.add(1)], rows: [] };
      });
      return concat(results.carries.slice(0, 4).map((carry) => carry.flatten()));
    },
  };
}

/** `step` runs the body once, and returns whether to go on. */
export function recordOpenLoop(machine: Machine, loop: Statement, holds: Scalar, step: () => Scalar): void {
  const { tape, surroundings, guard } = machine;
  const site = machine.siteOf(loop).child("open");
  const body = recordBody(machine, step);
  const { carried, first, outputs } = body;
  const calls = tape.needed(outputs, first);
  const args = [machine.and(site, "entered", guard, holds), join(carried.map(({ slot, offset }) => slot.get(offset)))];
  for (const value of [...calls.flatMap((call) => call.args), ...outputs])
    mapOuter(value, first, (part) => (args.push(part), part));
  const name = describeBody(tape, calls, body);
  if (!site.operations.has(name)) site.operations.set(name, loopOperation(tape, calls, body, surroundings.maxSteps));

  const result = tape.record(site.operations.get(name)!, args) as Block;
  carried.forEach(({ slot, offset }, i) => slot.set(offset, result.get(i), machine.journal));
  const [total, rejected, unfinished] = [0, 1, 2].map((k) => result.get(carried.length + k));
  if (countOf(outputs[2]) > 0) machine.ledger.add(site, loop.at, total);
  if (countOf(outputs[3]) > 0) machine.rejectIf(site, rejected, loop.at, () => "A check inside this loop failed.");
  const limit = (): string => `This loop was not finished after ${surroundings.maxSteps} steps.`;
  machine.rejectIf(site.child("limit"), unfinished, loop.at, limit);
}
