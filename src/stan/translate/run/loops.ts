// Loops and the jumps out of them. One that the data control is run through, and the tape later rolls it up again.
import { sizeOf } from "../../../tensor/shape.js";
import type { Statement } from "../../check/tree.js";
import { Block, leavesOf, mapLeaves, type Scalar, shapeOf, type Value } from "../tape/values.js";
import { evaluate, readPart } from "./expressions.js";
import type { Frame, Machine, Site } from "./machine.js";
import { recordOpenLoop } from "./open-loop.js";
import { executeAll } from "./statements.js";
import { Slot } from "./storage.js";

type Loop<Kind> = Extract<Statement, { kind: Kind }>;

/** Whether a `break`, `continue` or `return` has been, or may have been, executed. */
export function hasJumped({ continued, broken, returned }: Frame): boolean {
  return continued.value !== 0 || broken.value !== 0 || returned.value !== 0;
}

function jumpFlag(machine: Machine, site: Site): Scalar {
  const { continued, broken, returned } = machine.frame;
  const flags = [continued, broken, returned].map(({ value }) => value as Scalar).filter((flag) => flag !== 0);
  if (flags.some((flag) => typeof flag === "number")) return 1;
  return flags.reduce((any, flag) => machine.select<Scalar>(site, "jumped", any, 1, flag), 0);
}

function clearJumps({ frame, journal }: Machine): void {
  for (const flag of [frame.continued, frame.broken, frame.returned]) flag.set(0, 0, journal);
}

export function unlessJumped(machine: Machine, node: object, action: () => void): void {
  const site = machine.siteOf(node).child("rest");
  const jumped = jumpFlag(machine, site);
  if (jumped === 0) action();
  if (typeof jumped === "number") return;
  machine.branch(
    site,
    jumped,
    () => undefined,
    () => {
      clearJumps(machine);
      action();
    },
  );
}

function iterate(machine: Machine, body: readonly Statement[]): void {
  executeAll(machine, body);
  if (machine.frame.continued.value !== 0) machine.frame.continued.set(0, 0, machine.journal);
}

function leave({ frame, journal }: Machine): void {
  if (frame.broken.value !== 0) frame.broken.set(0, 0, journal);
}

function runThrough(
  machine: Machine,
  loop: Loop<"for" | "foreach">,
  count: number,
  valueAt: (i: number) => Value,
): void {
  const { frame, journal } = machine;
  for (let i = 0; i < count && frame.broken.value !== 1 && frame.returned.value !== 1; i++) {
    frame.variables.set(
      loop.variable,
      mapLeaves(valueAt(i), (leaf) => new Slot(loop.variable.name, leaf, journal)),
    );
    if (hasJumped(frame)) unlessJumped(machine, loop, () => iterate(machine, loop.body));
    else iterate(machine, loop.body);
  }
  leave(machine);
}

/** Runs `step` for as long as `test` is known to hold, and leaves the rest to a loop in the graph. */
function repeat(machine: Machine, loop: Statement, test: () => Scalar, step: () => void): void {
  const goesOn = (): Scalar => {
    if (!hasJumped(machine.frame)) return test();
    const site = machine.siteOf(loop).child("test");
    const jumped = jumpFlag(machine, site);
    if (typeof jumped === "number") return 0;
    const [, holds = 0] = machine.branch(site, jumped, (): Scalar => 0, test);
    return machine.select<Scalar>(site, "goes on", jumped, 0, holds);
  };
  let holds = goesOn();
  for (; typeof holds === "number" && holds !== 0; holds = goesOn()) step();
  if (holds !== 0) {
    recordOpenLoop(machine, loop, holds, () => {
      clearJumps(machine);
      step();
      return goesOn();
    });
  }
  leave(machine);
}

export function whileLoop(machine: Machine, loop: Loop<"while">): void {
  repeat(
    machine,
    loop,
    () => evaluate(machine, loop.test) as Scalar,
    () => iterate(machine, loop.body),
  );
}

export function forRange(machine: Machine, loop: Loop<"for">): void {
  const [from, to] = [evaluate(machine, loop.from) as Scalar, evaluate(machine, loop.to) as Scalar];
  if (typeof from === "number" && typeof to === "number")
    return runThrough(machine, loop, to - from + 1, (i) => from + i);
  const [site, counter] = [machine.siteOf(loop), new Slot(loop.variable.name, from, machine.journal)];
  machine.frame.variables.set(loop.variable, counter);
  const test = (): Scalar =>
    machine.compute(site, "test", [counter.value, to], [], ([i, last]) => i.lessEqual(last)) as Scalar;
  repeat(machine, loop, test, () => {
    iterate(machine, loop.body);
    counter.set(0, machine.compute(site, "count", [counter.value], [], ([i]) => i.add(1)) as Scalar, machine.journal);
  });
}

export function forEach(machine: Machine, loop: Loop<"foreach">): void {
  const { container } = loop;
  const values = mapLeaves(evaluate(machine, container), (leaf) => (leaf as Block).reshape(shapeOf(leaf)));
  const [first] = leavesOf(values) as Block[];
  const [rows, columns] = first.shape;
  if (container.type.dims > 0 || container.type.kind !== "matrix")
    runThrough(machine, loop, rows, (i) => readPart(machine, values, [i + 1], container));
  else runThrough(machine, loop, sizeOf(first.shape), (i) => first.get((i % rows) * columns + Math.floor(i / rows)));
}
