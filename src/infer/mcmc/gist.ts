// Gibbs self-tuning of the path length (Bou-Rabee, Carpenter and Marsden 2025). The number of steps is drawn from the
// later part of the way to a U-turn, and the acceptance ratio carries the chance of drawing it on the way back.
import type { Evaluations } from "./point.js";

/** The states that reversible steps reach from state 0, numbered forwards and backwards in time. */
export interface Orbit {
  /** Finds a state, unless it is known, from its neighbour nearer 0. False if no step leads there. */
  reach(state: number): Evaluations<boolean>;
  /** Whether a path from one state, on passing another, is coming closer again. */
  hasTurned(from: number, at: number): boolean;
  energyOf(state: number): number;
}

export interface PathRule {
  /** ψ: a path covers at least this share of the way to the U-turn. */
  readonly leastShare: number;
  readonly mostSteps: number;
}

/** The steps from a state to its first U-turn, to the end of the orbit, or to the limit. */
export function* stepsToTurn(orbit: Orbit, from: number, direction: 1 | -1, limit: number): Evaluations<number> {
  for (let steps = 1; steps <= limit; steps++) {
    if (!(yield* orbit.reach(from + direction * steps))) return steps - 1;
    if (orbit.hasTurned(from, from + direction * steps)) return steps;
  }
  return limit;
}

function fewestSteps(turn: number, { leastShare }: PathRule): number {
  return Math.max(1, Math.floor(leastShare * turn));
}

function choices(turn: number, rule: PathRule): number {
  return turn - fewestSteps(turn, rule) + 1;
}

/** Uniformly among the lengths that a U-turn after `turn` steps allows. */
export function drawSteps(turn: number, rule: PathRule, uniform: number): number {
  return fewestSteps(turn, rule) + Math.floor(uniform * choices(turn, rule));
}

/** Of the move to state `steps`. It is −∞ if the path back could not have had that length. */
export function* logAcceptanceRatio(orbit: Orbit, turn: number, steps: number, rule: PathRule): Evaluations<number> {
  const tooFar = Math.ceil((steps + 1) / rule.leastShare);
  const back = yield* stepsToTurn(orbit, steps, -1, Math.min(rule.mostSteps, tooFar));
  if (steps > back || steps < fewestSteps(back, rule)) return -Infinity;
  return orbit.energyOf(0) - orbit.energyOf(steps) + Math.log(choices(turn, rule) / choices(back, rule));
}

/** One transition. Returns the state that it moves to, and the steps that it took to find a U-turn. */
export function* selfTunedMove(
  orbit: Orbit,
  rule: PathRule,
  uniform: () => number,
): Evaluations<{ state: number; turn: number }> {
  const turn = yield* stepsToTurn(orbit, 0, 1, rule.mostSteps);
  if (turn === 0) return { state: 0, turn };
  const steps = drawSteps(turn, rule, uniform());
  const logRatio = yield* logAcceptanceRatio(orbit, turn, steps, rule);
  return { state: Math.log(uniform()) < logRatio ? steps : 0, turn };
}
