// Runs a model once with its latents unknown, and cuts what it computes into one graph for each stage. The model's
// JavaScript so runs once for all the particles, and no generator is ever copied, however the model is written.
import type { Warning } from "../../common/warning.js";
import { type Boundary, isBoundary } from "../../handlers/boundary.js";
import { driveInTurns, type Run } from "../../handlers/drive.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { logDensityOf, supportOf } from "../../handlers/site-density.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { scalar, variable } from "../../tensor/apply.js";
import { sortNodes } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { stage } from "../model/stages.js";
import { isLatent, type Latent, refuseHiddenDraw, type TracedSite } from "../model/traced-model.js";
import type { StageGraph } from "./kernels.js";
import { isRecorded, isStatic, pausesAt, type Population, stepsAfter } from "./population.js";
import { drawLatent, isFree, latentWeight, settle } from "./site-weight.js";

export interface TracedStage {
  readonly graph: StageGraph;
  readonly sites: readonly TracedSite[];
  /** The static latents that it reads, itself or through values that depend on nothing else. */
  readonly statics: readonly Tensor[];
  readonly endsStep: boolean;
}

export class StageTracer<Data> {
  readonly sites: TracedSite[] = [];
  /** The variables that stand for static latents. */
  readonly statics = new Map<Tensor, TracedSite>();
  /** For a kept value that is a function of statics alone, those statics. */
  private readonly sources = new WeakMap<Tensor, readonly Tensor[]>();
  private readonly turns: Generator<Effect | Boundary, Run<unknown>, void>;
  private readonly key: Key;
  private readonly counter = variable([], "a random draw");
  private boundary: Boundary | undefined;
  private finished: Run<unknown> | undefined;
  private isFirstStage = true;
  private draws = new Map<Tensor, Tensor>();
  private logWeight = scalar(0);

  constructor(model: Model<Data>, data: Data, key: Key) {
    this.key = key;
    this.turns = driveInTurns(model, data, { value: (effect) => this.answer(effect), key: refuseHiddenDraw });
  }

  get status(): Population["status"] {
    return this.finished ? "ended" : this.boundary && this.stepsLeft === 0 ? "outOfRows" : "running";
  }

  get stepsLeft(): number {
    return stepsAfter(this.boundary);
  }

  /** Traces up to the next pause. `isAtHand` tells which earlier results need not be computed again. */
  next(isAtHand: (node: Tensor) => boolean): TracedStage {
    const firstSite = this.sites.length;
    const inSequence = this.stepsLeft > 0;
    [this.draws, this.logWeight, this.boundary] = [new Map<Tensor, Tensor>(), scalar(0), undefined];
    const firstId = this.logWeight.id;
    let turn = this.turns.next();
    while (!turn.done && !pausesAt(turn.value, inSequence)) turn = this.turns.next();
    if (turn.done) this.finished = turn.value;
    else if (isBoundary(turn.value)) this.boundary = turn.value;
    this.isFirstStage = false;
    const sites = this.sites.slice(firstSite);
    const graph = this.cut(sites, firstId, isAtHand);
    return { graph, sites, statics: this.staticsBehind(graph), endsStep: inSequence };
  }

  /** Once the model has ended: the sites that `predict` keeps, and what the run gave cause to say. */
  conclude(): { held: Set<string>; warnings: readonly Warning[] } {
    const { sites } = this;
    const traced = { ...this.finished!, sites, latents: sites.filter(isLatent) };
    const latents = [...stage(traced, { staging: true }).held];
    const computed = sites.filter(({ effect }) => effect.kind === "deterministic");
    return { held: new Set([...latents, ...computed].map(({ effect }) => effect.name)), warnings: traced.warnings };
  }

  private answer(effect: Effect): Tensor {
    if (!isFree(effect)) {
      const { value, term } = settle(effect, true);
      if (effect.kind !== "plate") this.sites.push({ effect, value, term });
      this.weigh(term);
      return value;
    }
    // The key follows the place in the stage and not the name, so that all the steps have one form.
    const drawn = drawLatent(effect, foldKey(foldKey(this.key, this.draws.size), this.counter));
    const value = variable(valueShapeOf(effect), `the latent "${effect.name}"`);
    const latent: Latent = { effect, value, term: logDensityOf(effect, value), support: supportOf(effect) };
    this.sites.push(latent);
    this.draws.set(value, drawn);
    if (isStatic(effect, this.isFirstStage)) this.statics.set(value, latent);
    this.weigh(latentWeight(effect, value));
    return value;
  }

  /** An impossible particle stays so, whatever NaN follows from its values. */
  private weigh(term: Tensor | undefined): void {
    const before = this.logWeight;
    if (term) this.logWeight = where(before.equal(-Infinity), before, before.add(term));
  }

  private staticsBehind({ nodes, inputs, draws, kept }: StageGraph): Tensor[] {
    const given = new Set([...inputs, ...draws.keys()]);
    const found = new Map<Tensor, readonly Tensor[] | undefined>();
    for (const node of nodes) {
      if (given.has(node)) found.set(node, this.statics.has(node) ? [node] : this.sources.get(node));
      else if (node.inputs.every((input) => found.get(input)))
        found.set(node, [...new Set(node.inputs.flatMap((input) => found.get(input)!))]);
    }
    for (const node of kept) if (found.get(node)) this.sources.set(node, found.get(node)!);
    return [...given].flatMap((node) => found.get(node) ?? []);
  }

  private cut(sites: readonly TracedSite[], firstId: number, isAtHand: (node: Tensor) => boolean): StageGraph {
    const { draws, counter, logWeight } = this;
    const logJoint = sites.reduce((total, { term }) => (term ? total.add(term) : total), scalar(0));
    const recorded = sites.filter((site) => !isLatent(site) && isRecorded(site.effect)).map(({ value }) => value);
    const state = this.boundary?.position.state ?? [];
    const isInput = (node: Tensor): boolean =>
      node.id < firstId && node !== counter && (node.op.kind === "variable" || isAtHand(node));
    const needs = (node: Tensor): readonly Tensor[] =>
      draws.has(node) ? [draws.get(node)!] : isInput(node) ? [] : node.inputs;
    const nodes = sortNodes([counter, ...draws.keys(), ...recorded, ...state, logJoint, logWeight], needs);

    // What a later stage will use is unknown. Keeping the state, and whatever this stage took from earlier ones, means
    // that none has to go back far.
    const carried = new Set(state);
    for (const node of nodes) {
      if (node.id >= firstId) for (const input of node.inputs) if (input.id < firstId) carried.add(input);
    }
    const isWorthKeeping = (node: Tensor): boolean =>
      !node.isConcrete && node !== counter && !isInput(node) && !draws.has(node) && node.op.kind !== "loop";
    const kept = [...new Set([...recorded, ...[...carried].filter(isWorthKeeping)])];
    return { nodes, inputs: nodes.filter(isInput), draws, counter, kept, logWeight, logJoint };
  }
}
