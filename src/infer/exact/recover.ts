// Exact joint draws of the variables that were summed out. In reverse order, each is drawn from its step's table at the
// values of the rest of its clique. On a chain this is backward sampling (Carter and Kohn 1994).
import { apply, scalar } from "../../tensor/apply.js";
import { range, tensor, zeros } from "../../tensor/convert.js";
import { buildLoop } from "../../tensor/loop.js";
import { draw } from "../../tensor/random/draw.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { stridesOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { collect, type Row } from "./rows.js";
import type { Run, Stage } from "./schedule.js";
import type { Variable } from "./variables.js";

/** For each row of `joint`, a position along its first axis, given those along the others. */
function drawFirst(joint: Tensor, rest: readonly Tensor[], uniform: Tensor): Tensor {
  const [[size], strides] = [joint.shape, stridesOf(joint.shape)];
  const column = rest.reduce((at, position, i) => at.add(position.mul(strides[i + 1])), range(uniform.size));
  const logWeights = rest.length > 0 ? apply({ kind: "gather", axis: 1 }, [joint.reshape([size, -1]), column]) : joint;
  const below = logWeights.sub(logWeights.max(0, true)).exp().cumsum(0);
  const threshold = uniform.mul(below.gather(size - 1));
  return below
    .slice(0, size - 1)
    .lessEqual(threshold)
    .sum(0);
}

/** Each stage's positions, given those of the rest of the last cliques. */
function drawRun({ stages, turns, width }: Run, joints: readonly Tensor[], rest: Tensor[], key: Key): Tensor[] {
  const uniforms = draw("uniform", key, [turns, stages.length, width]);
  if (turns === 1) return [drawFirst(joints[0].squeeze(0), rest, uniforms.flatten())];
  const plan = { steps: scalar(turns), length: turns, reverse: true, carries: rest, sequences: [uniforms, ...joints] };
  return buildLoop(plan, (carries, [uniform, ...tables]) => {
    const rows = new Array<Tensor>(stages.length);
    for (let s = stages.length - 1; s >= 0; s--) {
      const clique = [(rows[s] = drawFirst(tables[s], carries, uniform.gather(s))), ...carries];
      carries = stages[s].incoming!.map((axis) => clique[axis]);
    }
    return { goOn: scalar(1), carries, rows };
  }).stacks.map((positions) => positions.flatten());
}

/** A value for each variable, in one vector. */
export function recover(
  runs: readonly Run[],
  joints: ReadonlyMap<Stage, Tensor>,
  variables: readonly Variable[],
  key: Key,
): Tensor {
  if (variables.length === 0) return zeros([0]);
  const drawn = new Array<Row>(variables.length);
  runs.toReversed().forEach((run, r) => {
    const last = run.stages.at(-1)!.steps.slice(-run.width);
    const rest = last[0].clique.slice(1).map((_, i) => collect(last.map(({ clique }) => drawn[clique[i + 1]])));
    const tables = run.stages.map((stage) => joints.get(stage)!);
    drawRun(run, tables, rest, foldKey(key, r)).forEach((table, s) =>
      run.stages[s].steps.forEach(({ clique: [v] }, row) => (drawn[v] = { table, row })),
    );
  });
  return collect(drawn).add(tensor(variables.map(({ low }) => low)));
}
