// One run of a model on known values. A generator cannot be copied, so a copy is a new run that is given the same values
// until it has caught up. It skips the steps of a sequence that are done, which keeps the cost of a copy constant.
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { type Boundary, type Course, isBoundary, type Position } from "../../handlers/boundary.js";
import { driveInTurns, type Run } from "../../handlers/drive.js";
import type { Effect, Model, SampleEffect } from "../../handlers/effect.js";
import { defaultValue } from "../../handlers/site-default.js";
import { checkSite, logDensityOf } from "../../handlers/site-density.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { wholeName } from "../../handlers/step-names.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteValue } from "../fit/varying-draws.js";
import { refuseDraw, refuseHiddenDraw } from "../model/traced-model.js";
import { isOfGuide } from "./guided.js";
import { isLasting, isRecorded, isStatic, isWeight, pausesAt, stepsAfter } from "./population.js";
import { drawLatent, headerOf, isFree, latentWeight, settle } from "./site-weight.js";

/** The sites so far, latest first. Relatives share what they have in common. */
export interface SiteRecord extends SiteValue {
  readonly isLatent: boolean;
  readonly isShown: boolean;
  /** The stage, from 0. */
  readonly stage: number;
  readonly earlier: SiteRecord | undefined;
}

/** All that a copy needs. */
interface Past {
  record: SiteRecord | undefined;
  /** The latents outside sequences. */
  outer: ReadonlyMap<string, Tensor>;
  statics: readonly SiteValue[];
  computedStatics: readonly SiteValue[];
  /** The latest boundary of each sequence, and the number of stages up to it. */
  checkpoints: readonly { readonly position: Position; readonly stages: number }[];
  stages: number;
  /** The last stage that had a weight. */
  lastWeighed: number;
  logLikelihood: number;
  /** Only if there are statics to move. */
  logPrior: number;
  boundary: Pick<Course, "position" | "length"> | undefined;
  warnings: readonly Warning[] | undefined;
}

const noPast: Past = {
  ...{
    record: undefined,
    outer: new Map(),
    statics: [],
    computedStatics: [],
    checkpoints: [],
    stages: 0,
    lastWeighed: -1,
  },
  ...{ logLikelihood: 0, logPrior: 0, boundary: undefined, warnings: undefined },
};

/** Thrown when a run that was given its latents asks for another, and so has taken another way. */
class OtherWay extends Error {}

export class Particle<Data> {
  past: Past;
  /** The last observation or factor of the latest stage. */
  weighedBy: Effect | undefined;
  private readonly model: Model<Data>;
  private readonly data: Data;
  private turns: Generator<Effect | Boundary, Run<unknown>, void> | undefined;
  private respond: (effect: Effect) => Tensor = refuseDraw;
  /** Where the sequence at whose boundary the run waits is to go on. */
  private skipTo: Position | undefined;

  constructor(model: Model<Data>, data: Data, past: Past = noPast) {
    this.model = model;
    this.data = data;
    this.past = { ...past };
  }

  get hasEnded(): boolean {
    return this.past.warnings !== undefined || !this.isPossible;
  }

  get isPossible(): boolean {
    return this.past.logLikelihood > -Infinity;
  }

  get isAtStep(): boolean {
    return stepsAfter(this.past.boundary) > 0;
  }

  copy(): Particle<Data> {
    return new Particle(this.model, this.data, this.past);
  }

  /** The sites in program order, from stage `since` on. */
  sites(since: number = 0): SiteRecord[] {
    const sites: SiteRecord[] = [];
    for (let site = this.past.record; site && site.stage >= since; site = site.earlier) sites.push(site);
    return sites.reverse();
  }

  /** Runs to the next pause, and returns the gain in log weight. */
  advance(key: Key): number {
    let drawn = 0;
    return this.runStage((site) => drawLatent(site, foldKey(key, drawn++)));
  }

  /** The same run from the start, with some latents changed. Undefined if it then needs other latents. */
  rerun(changes: ReadonlyMap<string, Tensor>): Particle<Data> | undefined {
    const unused = this.latents();
    const other = new Particle(this.model, this.data);
    const latent = (site: SampleEffect): Tensor => {
      const value = changes.get(site.name) ?? unused.get(site.name);
      if (!unused.delete(site.name) || !sameShape(value!.shape, valueShapeOf(site))) throw new OtherWay();
      checkSite(site);
      return value!;
    };
    try {
      while (other.past.stages < this.past.stages && !other.hasEnded) other.runStage(latent);
    } catch (error) {
      if (error instanceof OtherWay) return undefined;
      throw error;
    }
    const isAlike = other.past.stages === this.past.stages && other.hasEnded === this.hasEnded;
    return isAlike && other.isPossible && unused.size === 0 ? other : undefined;
  }

  private latents(): Map<string, Tensor> {
    return new Map(this.sites().flatMap(({ isLatent, header, value }) => (isLatent ? [[header.name, value]] : [])));
  }

  private runStage(latent: (site: SampleEffect) => Tensor): number {
    const turns = (this.turns ??= this.catchUp());
    const { past, isAtStep } = this;
    let gain = 0;
    this.weighedBy = undefined;
    this.respond = (effect) => {
      const settled = isFree(effect) ? undefined : settle(effect, false);
      const value = settled?.value ?? latent(effect as SampleEffect);
      const weight = isFree(effect) ? latentWeight(effect, value) : settled!.term;
      if (weight) [gain, past.lastWeighed] = [gain + weight.item(), past.stages];
      if (isWeight(effect) && !isOfGuide(effect)) this.weighedBy = effect;
      if (effect.kind === "sample" || effect.kind === "deterministic") this.note(effect, value, isAtStep);
      if (isFree(effect) && past.statics.length > 0) {
        past.logPrior += logDensityOf(effect, value).item() - (weight?.item() ?? 0);
        if (!(past.logPrior > -Infinity)) gain = -Infinity;
      }
      return value;
    };
    // An impossible particle stops at once, before its values can make the model fail.
    let turn = turns.next();
    while (!turn.done && gain > -Infinity && !pausesAt(turn.value, isAtStep)) turn = turns.next();
    past.stages++;
    past.logLikelihood += gain;
    past.boundary = !turn.done && isBoundary(turn.value) ? turn.value : undefined;
    if (turn.done) past.warnings = turn.value.warnings;
    if (past.boundary) {
      const { position } = past.boundary;
      past.checkpoints = [...past.checkpoints.slice(0, isAtStep ? -1 : undefined), { position, stages: past.stages }];
    }
    if (this.hasEnded) this.turns = undefined;
    return gain;
  }

  private note(effect: Effect, value: Tensor, inSequence: boolean): void {
    const { past } = this;
    const [header, isLatent] = [headerOf(effect, value, true), isFree(effect)];
    past.record = { header, value, isLatent, isShown: isRecorded(effect), stage: past.stages, earlier: past.record };
    if (past.stages === 0 && isLasting(effect)) past.computedStatics = [...past.computedStatics, past.record];
    if (!isLatent || inSequence) return;
    past.outer = new Map(past.outer).set(effect.name, value);
    if (isStatic(effect, past.stages === 0)) past.statics = [...past.statics, past.record];
    // `x[1]` shows that `x[0]` was only the first step of a loop.
    else past.statics = past.statics.filter(({ header }) => wholeName(header.name) !== wholeName(effect.name));
  }

  /** Starts the model, and brings it to where the past leaves off. */
  private catchUp(): NonNullable<typeof this.turns> {
    const { outer, checkpoints, stages } = this.past;
    const course = (boundary: Boundary): Course => {
      const position = this.skipTo ?? boundary.position;
      this.skipTo = undefined;
      return { ...boundary, position };
    };
    const turns = driveInTurns(this.model, this.data, {
      value: (effect) => this.respond(effect),
      key: refuseHiddenDraw,
      course,
    });
    let all: Map<string, Tensor> | undefined;
    this.respond = (effect) => {
      if (!isFree(effect))
        return effect.kind === "observe" ? effect.value! : defaultValue(effect, () => refuseDraw(effect));
      return outer.get(effect.name) ?? (all ??= this.latents()).get(effect.name) ?? refuseImpure();
    };
    for (let done = 0, sequences = 0, inSequence = false; done < stages;) {
      const { value: turn, done: hasEnded } = turns.next();
      if (hasEnded) refuseImpure();
      if (pausesAt(turn, inSequence)) done++;
      if (!isBoundary(turn)) continue;
      if (turn.position.index === 0) {
        const checkpoint = checkpoints[sequences++] ?? refuseImpure();
        if (turn.canSkip && checkpoint.position.index > 0)
          [this.skipTo, done] = [checkpoint.position, checkpoint.stages];
      }
      inSequence = (this.skipTo ?? turn.position).index < turn.length();
    }
    return turns;
  }
}

export function refuseImpure(): never {
  throw new EffigyError(
    "The model went differently when it was run again with the same latents, so a particle cannot be copied. Draw " +
      "with sample and not Math.random, and have a step of a sequence pass on all that it changes through its state.",
  );
}
