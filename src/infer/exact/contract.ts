// Variable elimination (Zhang and Poole 1994) in tensor operations and in log space. On a chain it is the forward algorithm.
import { groupBy } from "../../common/group.js";
import { scalar } from "../../tensor/apply.js";
import { zeros } from "../../tensor/convert.js";
import { moveAxis } from "../../tensor/layout.js";
import { buildLoop } from "../../tensor/loop.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Factor, restoreNaN } from "./factors.js";
import { addAll, collect, deliver, type Delivery, type Row } from "./rows.js";
import { axesIn, type Run, type Stage, type Step } from "./schedule.js";
import type { Scope } from "./variables.js";

export interface Contraction {
  /** The log of the sum, over all settings of the variables, of the product of the factors. */
  readonly logTotal: Tensor;
  /** If asked for, each stage's table before its variable is summed out: `[turns, ...shape, width]`. */
  readonly joints: ReadonlyMap<Stage, Tensor>;
}

/** Puts each axis of a table, but for its rows, where `axes` says, among those of the stage's clique. */
function align(table: Tensor, axes: readonly number[], { shape }: Stage): Tensor {
  const order = [...axes.keys()].sort((a, b) => axes[a] - axes[b]);
  const lengths = shape.map((length, axis) => (axes.includes(axis) ? length : 1));
  return table.transpose([...order, axes.length]).reshape([...lengths, table.shape[axes.length]]);
}

/** What a stage's steps add up, save for the messages that pass inside a loop. */
function inputsOf(stage: Stage, messages: ReadonlyMap<Step, Row>): Tensor[] {
  const deliveries: (Delivery & { axes: number[] })[] = [];
  stage.steps.forEach((step, target) => {
    const send = (table: Tensor, row: number, scope: Scope): unknown =>
      deliveries.push({ table, row, target, axes: axesIn(step, scope) });
    for (const { table, row, scope } of step.factors) send(table(), row, scope);
    for (const child of step.children) {
      const message = messages.get(child);
      if (message) send(message.table, message.row, child.clique.slice(1));
    }
  });
  return [...groupBy(deliveries, ({ axes }) => axes.join()).values()].flatMap((group) =>
    deliver(group, stage.steps.length).map((piece) => align(piece, group[0].axes, stage)),
  );
}

/** The small pieces first, so that few additions are of full size. */
function jointOf(pieces: readonly Tensor[], { shape }: Stage, width: number): Tensor {
  const sum = pieces.length > 0 ? addAll(pieces.toSorted((a, b) => a.size - b.size)) : zeros([]);
  return sum.broadcastTo([...shape, width]);
}

/** The last message, and the joint tables if they are wanted. */
function runLoop({ stages, turns, width, entry }: Run, messages: Map<Step, Row>, keep: boolean): Tensor[] {
  const start = collect(entry!.map((step) => messages.get(step)!));
  for (const step of entry!) messages.delete(step);
  const inputs = stages.map((stage) => inputsOf(stage, messages));
  const varies = (piece: Tensor): boolean => piece.shape.at(-1)! > 1;
  const sequences = inputs
    .flat()
    .filter(varies)
    .map((piece) => moveAxis(piece.reshape([...piece.shape.slice(0, -1), turns, width]), -2, 0));
  const plan = { steps: scalar(turns), length: turns, reverse: false, carries: [start], sequences };
  const { carries, stacks } = buildLoop(plan, ([message], rows) => {
    const joints = stages.map((stage, s) => {
      const pieces = inputs[s].map((piece) => (varies(piece) ? rows.shift()! : piece));
      const joint = jointOf([align(message, stage.incoming!, stage), ...pieces], stage, width);
      message = joint.logSumExp(0);
      return joint;
    });
    return { goOn: scalar(1), carries: [message], rows: keep ? joints : [] };
  });
  return [...carries, ...stacks];
}

function runOnce({ stages: [stage], width }: Run, messages: ReadonlyMap<Step, Row>): Tensor[] {
  const joint = jointOf(inputsOf(stage, messages), stage, width);
  return [joint.logSumExp(0), joint.expandDims(0)];
}

export function contract(runs: readonly Run[], factors: readonly Factor[], keepJoints: boolean): Contraction {
  const messages = new Map<Step, Row>();
  const joints = new Map<Stage, Tensor>();
  const finished: Delivery[] = factors
    .filter(({ scope }) => scope.length === 0)
    .map(({ table, row }) => ({ table: table(), row, target: 0 }));
  for (const run of runs) {
    const [table, ...own] = run.entry ? runLoop(run, messages, keepJoints) : runOnce(run, messages);
    own.forEach((joint, s) => joints.set(run.stages[s], joint));
    const last = run.stages.at(-1)!.steps.slice(-run.width);
    last.forEach((step, row) =>
      step.parent ? messages.set(step, { table, row }) : finished.push({ table, row, target: 0 }),
    );
  }
  return { logTotal: restoreNaN(addAll([scalar(0), ...deliver(finished, 1)]).reshape([])), joints };
}
