// Turns the elimination of scalars back into array work. Steps that do not wait for each other form a batch, as those
// of a plate do; and batches that feed each other in a repeating pattern form a loop, as those of a chain do.
import { groupBy } from "../../common/group.js";
import type { Shape } from "../../tensor/shape.js";
import type { Factor } from "./factors.js";
import type { Scope, Variable } from "./variables.js";

/** Adds up what mentions the first variable of its clique, sums that out, and leaves a message about the others. */
export interface Step {
  readonly clique: Scope;
  readonly factors: Factor[];
  /** The steps whose messages it takes. */
  readonly children: Step[];
  parent?: Step;
  /** The length of the longest line of steps that it waits for. */
  level: number;
}

/** The steps at one place in a run's pattern: `width` of them for each of its turns. */
export interface Stage {
  readonly shape: Shape;
  readonly steps: readonly Step[];
  /** In a loop, the axes of the clique on which the message from the stage before lies. */
  readonly incoming?: readonly number[];
}

/** Stages that are gone through `turns` times. One turn of one stage needs no loop. */
export interface Run {
  readonly stages: readonly Stage[];
  readonly turns: number;
  readonly width: number;
  /** For a loop, the steps whose messages start it. */
  readonly entry?: readonly Step[];
}

const longestPattern = 12;
const fewestTurns = 4;

export function stepsOf(cliques: readonly Scope[], factors: readonly Factor[]): Step[] {
  const turns = new Int32Array(cliques.length);
  cliques.forEach(([v], turn) => (turns[v] = turn));
  const steps = cliques.map((clique): Step => ({ clique, factors: [], children: [], level: 0 }));
  for (const factor of factors) {
    if (factor.scope.length === 0) continue;
    steps[factor.scope.reduce((first, v) => Math.min(first, turns[v]), Infinity)].factors.push(factor);
  }
  for (const step of steps) {
    if (step.clique.length === 1) continue;
    const parent = (step.parent = steps[turns[step.clique[1]]]);
    parent.children.push(step);
    parent.level = Math.max(parent.level, step.level + 1);
  }
  return steps;
}

export function axesIn({ clique }: Step, scope: Scope): number[] {
  return scope.map((v) => clique.indexOf(v));
}

/** Lines of batches, in which each step's message goes to the step at the same place in the next batch. */
function linesOf(batches: readonly Stage[]): Stage[][] {
  const lines: Stage[][] = [];
  const endingWith = new Map<Step, Stage[]>();
  const route = (step: Step): number[] => axesIn(step.parent!, step.clique.slice(1));
  for (const batch of batches) {
    let longest: Stage[] | undefined;
    for (const child of batch.steps[0].children) {
      const line = endingWith.get(child);
      const before = line?.at(-1)!.steps;
      if (before?.length !== batch.steps.length || line!.length <= (longest?.length ?? 0)) continue;
      const axes = route(child).join();
      if (before.every((step, i) => step.parent === batch.steps[i] && route(step).join() === axes)) longest = line;
    }
    if (!longest) lines.push((longest = []));
    const before = longest.at(-1)?.steps[0];
    longest.push({ ...batch, incoming: before && route(before) });
    endingWith.set(batch.steps[0], longest);
  }
  // Only a line's last message is read by another, so this order has everything ready in time.
  return lines.sort((a, b) => a.at(-1)!.steps[0].level - b.at(-1)!.steps[0].level);
}

function runsOf(line: readonly Stage[]): Run[] {
  const forms = line.map(({ shape, incoming }) => `${shape.join()} ${incoming?.join()}`);
  const width = line[0].steps.length;
  const runs: Run[] = [];
  for (let start = 0; start < line.length;) {
    let [period, turns] = [1, 1];
    for (let p = 1; start > 0 && p <= longestPattern; p++) {
      let end = start + p;
      while (end < line.length && forms[end] === forms[end - p]) end++;
      const found = Math.floor((end - start) / p);
      if (found >= fewestTurns && found * p >= period * turns + p) [period, turns] = [p, found];
    }
    const stages = line.slice(start, start + period).map(({ shape, incoming }, s) => ({
      shape,
      steps: Array.from({ length: turns }, (_, turn) => line[start + turn * period + s].steps).flat(),
      incoming: turns > 1 ? incoming : undefined,
    }));
    runs.push({ stages, turns, width, entry: turns > 1 ? line[start - 1].steps : undefined });
    start += period * turns;
  }
  return runs;
}

/** In an order in which they can be done. */
export function schedule(steps: readonly Step[], variables: readonly Variable[]): Run[] {
  const shapeOf = ({ clique }: Step): Shape => clique.map((v) => variables[v].size);
  const inOrder = steps.toSorted((a, b) => a.level - b.level || a.clique[0] - b.clique[0]);
  const batches = groupBy(inOrder, (step) => `${step.level} ${shapeOf(step).join()}`).values();
  return linesOf([...batches].map((steps) => ({ shape: shapeOf(steps[0]), steps }))).flatMap(runsOf);
}
