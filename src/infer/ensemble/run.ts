// One run of an ensemble. Warm-up stops a few times for the host to look the chains over; sampling never does.
import type { Numbers } from "../../common/schema.js";
import type { Warning } from "../../common/warning.js";
import { constant } from "../../tensor/apply.js";
import { ones, zeros } from "../../tensor/convert.js";
import { stack } from "../../tensor/join.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import { seriesOf } from "../checkpoint/chains.js";
import type { Journal } from "../checkpoint/journal.js";
import { evenOut, isAbort } from "../checkpoint/partial.js";
import { type BatchDensity, batchDensity, deviceOf } from "../mcmc/batch-density.js";
import { allocateDraws, type Chain, firstDraws } from "../mcmc/chain.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import { Pacer } from "../mcmc/pacer.js";
import { evaluatedAt, highestOf, type Point, pointAt } from "../mcmc/point.js";
import { evaluatePoints } from "../mcmc/point-batch.js";
import { type Occasion, RoundingCheck } from "../mcmc/rounding.js";
import type { Target } from "../target.js";
import { type Draw, Ensemble, type State } from "./ensemble.js";
import { type EnsembleKernel, type Machine, mapNamed, type Named } from "./kernel.js";
import { type Course, ensembleSchema, type SavedEnsemble } from "./saved.js";
import type { EnsembleSettings } from "./settings.js";
import { rescue, type Scouted } from "./starts.js";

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
  private readonly journal: Journal | undefined;
  private readonly course: Course;
  private readonly chains: Pick<Chain, "positions" | "statistics" | "divergences">[];
  private ensemble: Ensemble | undefined;
  private notedAt = performance.now();

  constructor(target: Target, kernel: EnsembleKernel, settings: EnsembleSettings, key: Key, journal?: Journal) {
    this.target = target;
    this.kernel = kernel;
    this.settings = settings;
    this.journal = journal;
    this.rng = Rng.from(foldKey(key, "noise").words);
    this.check = new RoundingCheck(target, key);
    const { dim } = target.density;
    this.chains = Array.from({ length: settings.chains }, () => ({
      ...allocateDraws(settings.draws, dim),
      divergences: 0,
    }));
    const course = (this.course = {
      ...{ iteration: 0, schedule: settings.schedule(0), stops: 0, lastStop: 0, points: [] },
      tuned: { scale: new Float64Array(dim), stepSize: NaN, crossingTime: 0 },
      ...{ gradients: { warmup: 0, sampling: 0 }, draws: 0, maxDepthHits: 0 },
    });
    this.pacer = new Pacer(settings, () => ({
      phase: course.iteration < course.schedule.warmup ? "warmup" : "sampling",
      completed: settings.chains * course.iteration,
      total: settings.chains * (course.schedule.warmup + settings.draws * course.schedule.thin),
      divergences: this.chains.reduce((sum, { divergences }) => sum + divergences, 0),
    }));
  }

  async run(scouted: Scouted, keepPartial: boolean = false): Promise<{ chains: ChainResult[]; warnings: Warning[] }> {
    const { journal, settings } = this;
    try {
      await this.begin(scouted);
      if (journal) await this.recall(journal);
      await this.warmUp();
      await this.sample();
      this.pacer.report();
    } catch (error) {
      if (!keepPartial || !isAbort(error, settings.signal)) throw error;
    } finally {
      this.ensemble?.dispose();
    }
    await journal?.save();
    const { chains, warnings } = evenOut(this.results(), settings);
    return { chains, warnings: [...warnings, ...this.check.warnings] };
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
      this.course.gradients.warmup += points.length;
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
        this.course.gradients[warmed < 1 ? "warmup" : "sampling"] += this.kernel.share * this.settings.chains;
      },
    };
    const record = await this.kernel.iterate(machine, this.rng, warmed);
    this.course.iteration++;
    return record;
  }

  private compare(when: Occasion): Promise<void> {
    const { points, tuned } = this.course;
    const stride = tuned.scale.map((value) => value * tuned.stepSize);
    const probes = points.map(({ position }) => ({ position, stride }));
    return this.check.compare(this.ensemble!.density, probes, when);
  }

  private async begin({ positions, geometry }: Scouted): Promise<void> {
    const { course, settings } = this;
    const shared = positions.map((position) => evaluatedAt(position, this.target.density));
    course.gradients.warmup += shared.length;
    const points = shared.flatMap((point) => Array<Point>(settings.chains / shared.length).fill(point));
    course.tuned = { ...geometry, crossingTime: 0 };
    course.points = await this.place(points, this.kernel.start);
    await this.compare("at the start");
  }

  private async snapshot(): Promise<SavedEnsemble> {
    const state = mapNamed<string, Tensor, Float64Array>(await this.ensemble!.readState(), ({ values }) => values);
    return { course: this.course, rngState: this.rng.state, state, memory: this.kernel.memory };
  }

  private series(): [string, Numbers][] {
    return this.chains.flatMap((chain, index) => seriesOf(`ensemble/${index}`, chain, this.course.draws));
  }

  /** Goes from the beginning to where the journal has the run. */
  private async recall(journal: Journal): Promise<void> {
    const saved = journal.recall("ensemble", ensembleSchema(await this.snapshot(), this.settings.draws));
    if (!saved) return;
    Object.assign(this.course, saved.course);
    this.rng.state.set(saved.rngState);
    mapNamed(this.kernel.memory, (values, name) => values.set(saved.memory[name]));
    this.ensemble!.write(mapNamed(saved.state, (values) => constant(values, [values.length])) as State);
    for (const [name, front] of this.series()) journal.recallSeries(name, front);
    if (saved.course.draws > 0) this.chains.forEach((chain, row) => (chain.divergences = saved.state.divergences[row]));
  }

  /** Call it between iterations, when no draw is on its way. */
  private async note(journal: Journal): Promise<void> {
    const snapshot = await this.snapshot();
    journal.note("ensemble", ensembleSchema(snapshot, this.settings.draws), snapshot);
    for (const [name, front] of this.series()) journal.noteSeries(name, front);
    journal.saveIfDue();
    this.notedAt = performance.now();
  }

  private async warmUp(): Promise<void> {
    const { kernel, settings, course, journal } = this;
    for (; course.stops < stops.length; course.stops++) {
      const stop = stops[course.stops];
      const { warmup } = course.schedule;
      while (course.iteration < stop * warmup) {
        await this.iterate(course.iteration / warmup);
        if (journal?.isWorthNoting(this.notedAt)) await this.note(journal);
      }
      if (course.iteration === course.lastStop) continue;
      const state = await this.ensemble!.readState();
      const now = pointsOf(state, this.ensemble!.density);
      const mayRescue = stop < 1 && course.iteration - course.lastStop >= fewestForRescue;
      const points = mayRescue ? rescue(now, course.points, settings.superchains) : now;
      course.tuned = kernel.tuned(stateOf(points, this.ensemble!.density, state));
      // By half way the chains have spread out, and there is still time to lengthen warm-up.
      if (stop === 0.5) course.schedule = settings.schedule(course.tuned.crossingTime);
      course.points = await this.place(points, state);
      course.lastStop = course.iteration;
    }
    await this.compare("after warm-up");
  }

  private keep(draw: Draw, steps: number): void {
    const { origin, level } = this.ensemble!.density;
    const dim = origin.length;
    const index = this.course.draws++;
    this.chains.forEach((chain, row) => {
      const { positions, statistics } = chain;
      for (let i = 0; i < dim; i++) positions[index * dim + i] = origin[i] + draw.position[row * dim + i];
      statistics.logDensity[index] = draw.logDensity[row] + level;
      statistics.energy[index] = draw.energy[row] - level;
      statistics.acceptance[index] = draw.acceptance[row];
      statistics.leapfrogSteps[index] = steps;
      statistics.divergent[index] = Number(draw.divergences[row] > chain.divergences);
      chain.divergences = draw.divergences[row];
    });
  }

  private async sample(): Promise<void> {
    const { settings, course, journal } = this;
    // A draw travels while the steps to the next are taken.
    let arriving: Promise<void> | undefined;
    try {
      for (let index = course.draws; index < settings.draws; index++) {
        let last!: { steps: number; cutShort: boolean };
        for (let i = 0; i < course.schedule.thin; i++) {
          last = await this.iterate(1);
          course.maxDepthHits += Number(last.cutShort);
        }
        await arriving;
        arriving = this.ensemble!.readDraw().then((draw) => this.keep(draw, last.steps));
        arriving.catch(() => {}); // A failure is thrown where it is awaited.
        if (journal && (index === settings.draws - 1 || journal.isWorthNoting(this.notedAt))) {
          await arriving;
          await this.note(journal);
        }
      }
    } finally {
      await arriving;
    }
  }

  /** The gradients of all chains are counted with the first. */
  private results(): ChainResult[] {
    const { tuned, schedule, draws, maxDepthHits, gradients } = this.course;
    const common = {
      ...{ stepSize: tuned.stepSize, maxDepthHits, targetAccept: this.settings.targetAccept },
      transitions: Math.round(this.kernel.share * draws * schedule.thin),
      inverseMetric: tuned.scale.map((value) => value * value),
    };
    const all = { ...gradients, warmup: gradients.warmup + this.check.gradients };
    return this.chains.map((chain, index) => ({
      ...{ ...chain, ...firstDraws(chain, draws), ...common },
      gradients: index === 0 ? all : { warmup: 0, sampling: 0 },
    }));
  }
}
