// The particles of a model that can be traced. Each value is a column with a row for each particle.
import { compiling } from "../../common/compiling.js";
import { addTo, pickRows } from "../../common/vectors.js";
import type { Model } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Pacer } from "../mcmc/pacer.js";
import type { TracedSite } from "../model/traced-model.js";
import { Ancestry } from "./ancestry.js";
import { type Columns, MarkovHistory } from "./backward.js";
import { isOfGuide } from "./guided.js";
import { type Kernel, Kernels, type StageGraph } from "./kernels.js";
import { type Column, isLasting, isRecorded, isWeight, type Population, type Setup, type Stage } from "./population.js";
import { headerOf } from "./site-weight.js";
import { StageTracer } from "./stage-tracer.js";

/** What it takes to compute a stage again. */
interface PastStage {
  readonly kernel: Kernel;
  readonly constants: readonly Float64Array[];
  readonly given: readonly Tensor[];
  readonly kept: readonly Tensor[];
}

/** Particles whose whole histories are laid out at one time. */
const replayedTogether = 1000;
const longestPatience = 64;

function rowsFrom(first: number, count: number): Int32Array {
  return Int32Array.from({ length: count }, (_, i) => first + i);
}

function columnOf({ effect, value }: TracedSite, values: Float64Array): Column {
  return { name: effect.name, shape: value.shape, discrete: headerOf(effect, value, false).discrete, values };
}

export class CompiledPopulation<Data> implements Population {
  readonly size: number;
  readonly isCompiled = true;
  private readonly tracer: StageTracer<Data>;
  private readonly kernels: Kernels;
  private readonly pacer: Pacer;
  private readonly stages: PastStage[] = [];
  private readonly ancestry: Ancestry<Tensor>;
  private readonly inAncestry = new Set<Tensor>();
  /** The statics, and what recent stages used. Only these are copied at a resampling. */
  private readonly atHand: Columns = new Map();
  private readonly lastUse = new Map<Tensor, number>();
  /** For how many stages an unused value stays at hand. It grows if the model is seen to reach further back. */
  private patience = 2;
  private logJoint: Float64Array;
  private readonly moved = new Set<Tensor>();
  private lasting: readonly TracedSite[] = [];
  private markov: MarkovHistory | undefined;

  constructor(model: Model<Data>, data: Data, setup: Setup) {
    this.size = setup.size;
    this.tracer = new StageTracer(model, data, setup.key);
    this.kernels = new Kernels(setup.backend, setup.size);
    this.pacer = setup.pacer;
    this.ancestry = new Ancestry(setup.size);
    this.logJoint = new Float64Array(setup.size);
    if (setup.smooths) this.markov = new MarkovHistory(Rng.from(foldKey(setup.key, "backward").words));
  }

  get status(): Population["status"] {
    return this.tracer.status;
  }

  get stepsLeft(): number {
    return this.tracer.stepsLeft;
  }

  get hasPaths(): boolean {
    return this.inAncestry.size > 0;
  }

  async advance(): Promise<Stage> {
    const { atHand, size } = this;
    const { graph, sites, statics, endsStep } = compiling(() => this.tracer.next((node) => atHand.has(node)));
    if (sites.length === 0 && !endsStep) return { logWeights: new Float64Array(size), columns: [], endsStep };
    const { inputs, kept } = graph;
    const latents = [...graph.draws.keys()];
    const { kernel, constants } = this.kernels.find(graph);
    const now = this.stages.push({ kernel, constants, given: [...inputs, ...latents], kept });

    const missing = new Set(inputs.filter((node) => !atHand.has(node)));
    if (missing.size > 0) for (const entry of this.ancestry.lookBack(missing, rowsFrom(0, size))) atHand.set(...entry);
    if (missing.size > 0) this.patience = Math.min(2 * this.patience, longestPatience);
    const results = await kernel.run(
      "draw",
      inputs.map((node) => atHand.get(node)!),
      constants,
      size,
      now,
    );
    const [logJoint, logWeights] = results.splice(-2);
    addTo(this.logJoint, logJoint);
    const made: Columns = new Map([...latents, ...kept].map((node, i) => [node, results[i]]));
    for (const [node, column] of made) if (!node.isConcrete) atHand.set(node, column);
    if (now === 1) this.lasting = sites.filter(({ effect, value }) => isLasting(effect) && !value.isConcrete);
    for (const latent of latents.filter((node) => !this.tracer.statics.has(node))) {
      this.ancestry.add(latent, made.get(latent)!);
      this.inAncestry.add(latent);
    }
    // A last stage that only computes may read what it likes.
    if (this.status !== "ended" || sites.some(({ term }) => term))
      this.link(graph, this.stages[now - 1], made, statics);
    for (const node of [...inputs, ...statics, ...made.keys()]) this.lastUse.set(node, now);
    for (const [node, used] of this.lastUse) {
      if (now - used < this.patience) continue;
      this.lastUse.delete(node);
      if (!this.tracer.statics.has(node) && !this.lasting.some(({ value }) => value === node)) atHand.delete(node);
    }

    const columns = sites
      .filter(({ effect }) => isRecorded(effect))
      .map((site) => columnOf(site, made.get(site.value)!));
    const weighedBy = sites.findLast(({ effect }) => isWeight(effect) && !isOfGuide(effect))?.effect.name;
    return { logWeights, columns, weighedBy, endsStep };
  }

  weigh(weights: Float64Array): void {
    this.markov?.weigh(weights);
  }

  resample(parents: Int32Array): void {
    this.markov?.branch(parents);
    for (const [node, column] of this.atHand) this.atHand.set(node, pickRows(column, node.size, parents));
    this.logJoint = pickRows(this.logJoint, 1, parents);
    this.ancestry.branch(parents);
  }

  statics(): Column[] {
    return this.staticsInUse().map((site) => columnOf(site, this.atHand.get(site.value)!));
  }

  computedStatics(): Column[] {
    return this.lasting.map((site) => columnOf(site, this.atHand.get(site.value)!));
  }

  async tryMove(proposed: readonly Column[], thresholds: Float64Array): Promise<number> {
    for (const { value } of this.staticsInUse()) this.moved.add(value);
    const statics: Columns = new Map(this.atHand);
    this.staticsInUse().forEach(({ value }, i) => statics.set(value, proposed[i].values));
    let accepted = 0;
    for (let first = 0; first < this.size; first += replayedTogether) {
      const rows = rowsFrom(first, Math.min(replayedTogether, this.size - first));
      const values = this.paths(rows, statics);
      const logJoint = await this.replay(values, rows.length);
      const taken = rows.filter((row) => logJoint[row - first] - this.logJoint[row] > thresholds[row]);
      for (const row of taken) this.logJoint[row] = logJoint[row - first];
      for (const [node, column] of this.atHand) {
        if (this.inAncestry.has(node)) continue;
        const [own, width] = [values.get(node)!, node.size];
        for (const row of taken)
          for (let k = 0; k < width; k++) column[row * width + k] = own[(row - first) * width + k];
      }
      accepted += taken.length;
    }
    return accepted;
  }

  async draws(chosen: Int32Array): ReturnType<Population["draws"]> {
    const recorded = this.tracer.sites.filter(({ effect }) => isRecorded(effect));
    const values = (await this.markov?.paths(chosen, this.pacer)) ?? this.paths(chosen, this.atHand);
    if (!recorded.every(({ value }) => values.has(value))) await this.replay(values, chosen.length);
    const { held, warnings } = this.tracer.conclude();
    const sites = recorded.map(({ effect, value }) => ({
      ...headerOf(effect, value, held.has(effect.name)),
      ...{ shape: value.shape, values: values.get(value)! },
    }));
    return { sites, warnings, isAncestral: !this.markov };
  }

  /** Adds a stage to the history for backward simulation, or gives that up. */
  private link(
    { nodes, inputs, draws }: StageGraph,
    { kernel, constants }: PastStage,
    made: Columns,
    statics: readonly Tensor[],
  ): void {
    if (!this.markov) return;
    const ofPast = new Set(inputs);
    for (const node of nodes) if (node.inputs.some((input) => ofPast.has(input))) ofPast.add(node);
    const known = new Map([...made].filter(([node]) => !ofPast.has(node)));
    const latents = new Map([...made].filter(([node]) => draws.has(node)));
    const score = async (columns: Float64Array[], count: number): Promise<Float64Array> =>
      (await kernel.run("score", columns, constants, count)).at(-1)!;
    const isChain = this.markov.add({ inputs, latents, known, score }, this.size);
    if (!isChain || [...inputs, ...statics].some((node) => this.moved.has(node))) this.markov = undefined;
  }

  private staticsInUse(): TracedSite[] {
    return [...this.lastUse.keys()].flatMap((node) => this.tracer.statics.get(node) ?? []);
  }

  /** Every latent of the given particles, with the statics taken from `statics`. */
  private paths(rows: Int32Array, statics: Columns): Columns {
    const values = this.ancestry.lookBack(this.inAncestry, rows);
    for (const node of this.tracer.statics.keys()) values.set(node, pickRows(statics.get(node)!, node.size, rows));
    return values;
  }

  /** Computes all the stages again from the latents in `values`, and adds the rest. Returns the log joint density. */
  private async replay(values: Columns, count: number): Promise<Float64Array> {
    const logJoint = new Float64Array(count);
    for (const { kernel, constants, given, kept } of this.stages) {
      const results = await kernel.run(
        "score",
        given.map((node) => values.get(node)!),
        constants,
        count,
      );
      kept.forEach((node, i) => values.set(node, results[i]));
      addTo(logJoint, results[kept.length]);
      await this.pacer.pauseIfDue();
    }
    return logJoint;
  }
}
