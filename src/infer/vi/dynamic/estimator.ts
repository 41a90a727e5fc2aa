// The ELBO of a dynamic model and its gradient, on a tape. A pathwise gradient cannot see what a draw does through
// JavaScript, whether it picks a branch or comes back as a number, and would be biased. So a site whose value is ever
// read gets the score function instead (Williams 1992), with the other draws of the step as its baseline.
import { numberOf, Tape, untaped } from "../../../autodiff/tape.js";
import { sweep } from "../../../autodiff/tape-sweep.js";
import { EffigyError } from "../../../common/errors.js";
import { asFamily } from "../../../distributions/custom.js";
import type { SampleEffect } from "../../../handlers/effect.js";
import { pointwiseLogDensity } from "../../../handlers/site-density.js";
import { scalar } from "../../../tensor/apply.js";
import type { Key } from "../../../tensor/random/key.js";
import { Rng } from "../../../tensor/random/rng.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { describeFailure } from "../../dynamic/first-run.js";
import { keyFrom } from "../../dynamic/proposals.js";
import type { Problem } from "../joint.js";
import { hasMovingEdge, isPointMass, isReparameterized } from "../match.js";
import { sumAll } from "../objective.js";
import { type JointRun, refuseMissing, runJoint } from "./joint.js";
import { constrained, freeValues, type GrowingParameters, type GrownParameter } from "./parameters.js";

export interface DynamicProblem<Data> extends Problem<Data> {
  /** For an automatic guide: has it draw a latent that it took for a forecast. */
  readonly include?: (name: string) => boolean;
}

interface TapedDraw {
  readonly tape: Tape;
  readonly inputs: ReadonlyMap<GrownParameter, { readonly free: Tensor; readonly value: Tensor }>;
  readonly run: JointRun;
  readonly elbo: Tensor;
  /** The log density of the draws that have no pathwise gradient. */
  readonly score: Tensor;
}

export class TapeEstimator<Data> {
  readonly feeder: Rng;
  readonly value = new Float64Array(1);
  gradient = new Float64Array(0);
  draws: number = 0;
  /** The continuous sites that JavaScript has been seen to read. */
  readonly read = new Set<string>();
  /** The guide's sites, each with whether the model has ever asked for it. */
  readonly used = new Map<string, boolean>();
  private readonly problem: DynamicProblem<Data>;
  private readonly parameters: GrowingParameters;
  private readonly drawsPerStep: number;
  private failed: JointRun | undefined;

  constructor(problem: DynamicProblem<Data>, parameters: GrowingParameters, drawsPerStep: number, key: Key) {
    [this.problem, this.parameters, this.drawsPerStep] = [problem, parameters, drawsPerStep];
    this.feeder = Rng.from(key.words);
  }

  /** Fills `value` and `gradient`, and returns whether they are finite. */
  estimate(position: Float64Array): boolean {
    const draws = Array.from({ length: this.drawsPerStep }, () => this.draw(position, keyFrom(this.feeder)));
    const values = draws.map(({ elbo }) => numberOf(elbo));
    this.failed = draws.find((_, i) => !Number.isFinite(values[i]))?.run;
    if (this.failed) return false;
    const total = values.reduce((sum, value) => sum + value);
    const gradient = (this.gradient = new Float64Array(this.parameters.dim));
    draws.forEach(({ tape, inputs, elbo, score }, i) => {
      const baseline = draws.length > 1 ? (total - values[i]) / (draws.length - 1) : this.value[0];
      const seeds = [[elbo, scalar(1)] as const, [score, scalar(values[i] - baseline)] as const];
      const slopes = sweep(
        tape,
        seeds,
        [...inputs.values()].map(({ free }) => free),
      );
      [...inputs.keys()].forEach(({ offset }, k) =>
        slopes[k].values.forEach((slope, j) => (gradient[offset + j] += slope / draws.length)),
      );
    });
    this.value[0] = total / draws.length;
    return gradient.every(Number.isFinite);
  }

  /** Says why the last estimate was not finite. */
  diagnose(): string {
    const site = this.failed?.sites.at(-1);
    if (!site) return "the gradient is not finite. Look for a sqrt, log, pow or division that meets 0 or a NaN.";
    const failure = describeFailure({
      effect: site.effect,
      value: untaped(site.value),
      logDensity: numberOf(site.term),
    });
    return `${failure} A guide must never draw what the model rules out; metropolis has no such need.`;
  }

  private isScored({ name, dist }: SampleEffect): boolean {
    return !isPointMass(dist) && (this.read.has(name) || !isReparameterized(dist));
  }

  /** A draw that shows something new about the sites is made again, in the light of that. */
  private draw(position: Float64Array, key: Key): TapedDraw {
    for (; ; this.draws++) {
      const tape = new Tape();
      const inputs = new Map<GrownParameter, { free: Tensor; value: Tensor }>();
      // Reads after the last term steer only forecasts. Those of an automatic guide are the model's own over again.
      const reads = { from: 0, to: 0 };
      const run = runJoint(this.problem, {
        ...{ key, subsample: true },
        param: (effect) => {
          const parameter = this.parameters.declare(effect);
          if (!inputs.has(parameter)) {
            const free = tape.input(freeValues(parameter, position));
            inputs.set(parameter, { free, value: constrained(parameter, free) });
          }
          return inputs.get(parameter)!.value;
        },
        drawn: (effect, value) => (this.isScored(effect) ? untaped(value) : value),
        onModel: () => (reads.from = this.problem.include ? tape.reads.length : 0),
        onTerm: () => (reads.to = tape.reads.length),
      });
      if (run.missing !== undefined) {
        if (this.problem.include?.(run.missing)) continue;
        refuseMissing(run);
      }
      if (this.noteReads(run, inputs, tape.influencing(tape.reads.slice(reads.from, reads.to)))) continue;
      this.draws++;
      for (const name of run.guided.keys()) this.used.set(name, this.used.get(name) ?? false);
      for (const { effect } of run.counted) this.used.set(effect.name, true);
      // The gradient of a scored site's own density has mean zero, and would only add noise.
      const logGuide = run.counted.map(({ effect, term }) => (this.isScored(effect) ? untaped(term) : term));
      const scores = [...run.guided.values()]
        .filter(({ effect }) => this.isScored(effect))
        .map(({ effect, value, term }) =>
          effect.scale ? pointwiseLogDensity({ ...effect, scale: undefined }, value).sum() : term,
        );
      return { tape, inputs, run, elbo: run.logModel.sub(sumAll(logGuide)), score: sumAll(scores) };
    }
  }

  /** Returns whether any site was read that was not known to be. */
  private noteReads({ guided }: JointRun, inputs: TapedDraw["inputs"], isRead: (x: Tensor) => boolean): boolean {
    const found = [...guided.values()].filter(({ effect, value }) => isRead(value) && !isPointMass(effect.dist));
    for (const { effect } of found) {
      this.read.add(effect.name);
      if (this.problem.include || !hasMovingEdge(asFamily(effect.dist))) continue;
      throw new EffigyError(
        `Site "${effect.name}" is read in JavaScript, so it needs score-function gradients, which miss the effect of ` +
          "bounds that move. Give it fixed bounds in the guide.",
      );
    }
    const parameter = found.length === 0 && [...inputs].find(([, { free }]) => isRead(free))?.[0];
    if (!parameter) return found.length > 0;
    throw new EffigyError(
      `The parameter "${parameter.declared.effect.name}" reaches item() or toArray() with no draw in between, so its ` +
        "gradient would be wrong. Compute with the tensor, and branch with where or cond.",
    );
  }
}
