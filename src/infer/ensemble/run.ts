// One run of an ensemble. Warm-up stops a few times for the host to look the chains over; sampling never does.
import type { Warning } from "../../common/warning.js";
import { constant } from "../../tensor/apply.js";
import { ones, zeros } from "../../tensor/convert.js";
import { stack } from "../../tensor/join.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { type BatchDensity, batchDensity, deviceOf } from "../mcmc/batch-density.js";
import { allocateDraws } from "../mcmc/chain.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import { Pacer } from "../mcmc/pacer.js";
import { evaluatedAt, highestOf, type Point, pointAt } from "../mcmc/point.js";
import { evaluatePoints } from "../mcmc/point-batch.js";
import { type Occasion, RoundingCheck } from "../mcmc/rounding.js";
import type { Target } from "../target.js";
import { type Draw, Ensemble, type State } from "./ensemble.js";
import type { EnsembleKernel, Geometry, Machine, Named, Tuned } from "./kernel.js";
import type { EnsembleSettings } from "./settings.js";
import { rescue } from "./starts.js";

/** As shares of warm-up. The last stretch has no rescue, so that the chains forget it. */
const stops = [0.25, 0.5, 0.75, 1];
/** A sound chain may stand still for fewer iterations than this. */
const fewestForRescue = 10;

function pointsOf({ position, gradient, logDensity }: State, { origin, level }: BatchDensity): Point[] {
  const dim = origin.length;
  return Array.from(logDensity.values, (value, chain) => ({
    position: origin.map((x, i) => x + position.values[chain * dim + i]),
    gradient: gradient.values.slice(chain * dim, (chain + 1) * dim),
    logDensity: level + value,
  }));
}

function stateOf(points: readonly Point[], { origin, level }: BatchDensity, own: Named<string>): State {
  const vector = (values: Float64Array): State[string] => constant(values, [values.length]);
  const logDensity = vector(Float64Array.from(points, (point) => point.logDensity - level));
  return {
    ...own,
    position: stack(points.map(({ position }) => vector(position))).sub(vector(origin)),
    gradient: stack(points.map(({ gradient }) => vector(gradient))),
    logDensity,
    energy: logDensity.neg(),
    acceptance: ones(logDensity.shape),
    divergences: zeros(logDensity.shape),
  };
}

export class EnsembleRun {
  private readonly target: Target;
  private readonly kernel: EnsembleKernel;
  private readonly settings: EnsembleSettings;
  private readonly rng: Rng;
  private readonly check: RoundingCheck;
  private readonly pacer: Pacer;
  private ensemble: Ensemble | undefined;
  private schedule: { warmup: number; thin: number };
  private iteration: number = 0;
  private gradients: number = 0;
  private divergences: number = 0;

  constructor(target: Target, kernel: EnsembleKernel, settings: EnsembleSettings, key: Key) {
    this.target = target;
    this.kernel = kernel;
    this.settings = settings;
    this.rng = Rng.from(foldKey(key, "noise").words);
    this.check = new RoundingCheck(target, key);
    this.schedule = settings.schedule(0);
    this.pacer = new Pacer(settings, () => ({
      phase: this.iteration < this.schedule.warmup ? "warmup" : "sampling",
      completed: settings.chains * this.iteration,
      total: settings.chains * (this.schedule.warmup + settings.draws * this.schedule.thin),
      divergences: this.divergences,
    }));
  }

  /** `starts` has a position for each superchain. The gradients of all chains are counted with the first. */
  async run(starts: readonly Float64Array[], guess: Geometry): Promise<{ chains: ChainResult[]; warnings: Warning[] }> {
    try {
      const tuned = await this.warmUp(starts, guess);
      const warmup = this.gradients + this.check.gradients;
      this.gradients = 0;
      const chains = await this.sample(tuned);
      chains[0] = { ...chains[0], gradients: { warmup, sampling: this.gradients } };
      this.pacer.report();
      return { chains, warnings: this.check.warnings };
    } finally {
      this.ensemble?.dispose();
    }
  }

  /** Puts the chains at `points`. On a device the origin moves too, so they are rounded and evaluated afresh. */
  private async place(points: readonly Point[], own: Named<string>): Promise<readonly Point[]> {
    const isDevice = deviceOf(this.target) !== undefined;
    const stale = isDevice ? this.ensemble : undefined;
    const density = (!isDevice && this.ensemble?.density) || batchDensity(this.target, highestOf(points).position);
    if (isDevice) {
      const { origin } = density;
      points = points.map(({ position }) => pointAt(origin.map((x, i) => x + Math.fround(position[i] - x))));
      await evaluatePoints(density, points);
      this.gradients += points.length;
      this.check.checkFinite(points);
    }
    const state = stateOf(points, density, own);
    if (isDevice || this.ensemble === undefined) this.ensemble = await Ensemble.create(density, this.kernel, state);
    stale?.dispose();
    this.ensemble.write(state);
    return points;
  }

  private async iterate(warmed: number): ReturnType<EnsembleKernel["iterate"]> {
    const ensemble = this.ensemble!;
    const machine: Machine<string, string> = {
      feed: ensemble.feed,
      read: (name) => ensemble.read(name),
      step: async () => {
        await this.pacer.pauseIfDue();
        await ensemble.step();
        this.gradients += this.kernel.share * this.settings.chains;
      },
    };
    const record = await this.kernel.iterate(machine, this.rng, warmed);
    this.iteration++;
    return record;
  }

  private compare(points: readonly Point[], { scale, stepSize }: Tuned, when: Occasion): Promise<void> {
    const stride = scale.map((value) => value * stepSize);
    const probes = points.map(({ position }) => ({ position, stride }));
    return this.check.compare(this.ensemble!.density, probes, when);
  }

  private async warmUp(starts: readonly Float64Array[], guess: Geometry): Promise<Tuned> {
    const { kernel, settings } = this;
    const shared = starts.map((position) => evaluatedAt(position, this.target.density));
    this.gradients += shared.length;
    let points: readonly Point[] = shared.flatMap((point) => Array<Point>(settings.chains / shared.length).fill(point));
    let tuned: Tuned = { ...guess, crossingTime: 0 };
    points = await this.place(points, kernel.start);
    await this.compare(points, tuned, "at the start");
    for (const stop of stops) {
      const begin = this.iteration;
      const { warmup } = this.schedule;
      while (this.iteration < stop * warmup) await this.iterate(this.iteration / warmup);
      if (this.iteration === begin) continue;
      const state = await this.ensemble!.readState();
      const now = pointsOf(state, this.ensemble!.density);
      const mayRescue = stop < 1 && this.iteration - begin >= fewestForRescue;
      points = mayRescue ? rescue(now, points, settings.superchains) : now;
      tuned = kernel.tuned(stateOf(points, this.ensemble!.density, state));
      // By half way the chains have spread out, and there is still time to lengthen warm-up.
      if (stop === 0.5) this.schedule = settings.schedule(tuned.crossingTime);
      points = await this.place(points, state);
    }
    await this.compare(points, tuned, "after warm-up");
    return tuned;
  }

  private async sample({ scale, stepSize }: Tuned): Promise<ChainResult[]> {
    const { settings, ensemble, schedule } = this;
    const { origin, level } = ensemble!.density;
    const dim = origin.length;
    const chains = Array.from({ length: settings.chains }, () => ({
      ...allocateDraws(settings.draws, dim),
      divergences: 0,
    }));
    const keep = (draw: Draw, index: number, steps: number): void =>
      chains.forEach((chain, row) => {
        const { positions, statistics } = chain;
        for (let i = 0; i < dim; i++) positions[index * dim + i] = origin[i] + draw.position[row * dim + i];
        statistics.logDensity[index] = draw.logDensity[row] + level;
        statistics.energy[index] = draw.energy[row] - level;
        statistics.acceptance[index] = draw.acceptance[row];
        statistics.leapfrogSteps[index] = steps;
        statistics.divergent[index] = Number(draw.divergences[row] > chain.divergences);
        this.divergences += draw.divergences[row] - chain.divergences;
        chain.divergences = draw.divergences[row];
      });

    // A draw travels while the steps to the next are taken.
    let arriving: Promise<void> | undefined;
    let maxDepthHits = 0;
    try {
      for (let index = 0; index < settings.draws; index++) {
        let last!: { steps: number; cutShort: boolean };
        for (let i = 0; i < schedule.thin; i++) maxDepthHits += Number((last = await this.iterate(1)).cutShort);
        await arriving;
        arriving = ensemble!.readDraw().then((draw) => keep(draw, index, last.steps));
        arriving.catch(() => {}); // A failure is thrown where it is awaited.
      }
    } finally {
      await arriving;
    }
    const common = {
      ...{ stepSize, maxDepthHits, targetAccept: settings.targetAccept },
      transitions: Math.round(this.kernel.share * settings.draws * schedule.thin),
      inverseMetric: scale.map((value) => value * value),
      gradients: { warmup: 0, sampling: 0 },
    };
    return chains.map((chain) => ({ ...chain, ...common }));
  }
}
