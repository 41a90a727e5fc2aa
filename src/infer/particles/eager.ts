// The particles of a dynamic model, each a run of its own.
import { withContext } from "../../common/errors.js";
import { sharedWarnings, type Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { checkSite } from "../../handlers/site-density.js";
import { constant } from "../../tensor/apply.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { sameShape, sizeOf } from "../../tensor/shape.js";
import { DrawCollector } from "../fit/varying-draws.js";
import type { Pacer } from "../mcmc/pacer.js";
import { Particle, refuseImpure } from "./particle.js";
import { type Column, type Population, type Setup, type Stage, stepsAfter } from "./population.js";

const particlesBetweenPauses = 16;

/** Skipping steps is right only if they left nothing behind but their state, so a run is checked against a whole one. */
function checkPure<Data>(particle: Particle<Data>): void {
  const numbersOf = (run: Particle<Data>): number[] => [
    run.past.logLikelihood,
    ...run.sites().flatMap(({ value }) => [...value.values]),
  ];
  const [own, again] = [numbersOf(particle), numbersOf(particle.rerun(new Map()) ?? refuseImpure())];
  if (own.length !== again.length || own.some((value, i) => !Object.is(value, again[i]))) refuseImpure();
}

export class EagerPopulation<Data> implements Population {
  readonly size: number;
  readonly isCompiled = false;
  private particles: Particle<Data>[];
  private readonly key: Key;
  private readonly pacer: Pacer;
  private stages = 0;
  private nextCheck = 4;

  constructor(model: Model<Data>, data: Data, setup: Setup) {
    this.size = setup.size;
    this.particles = Array.from({ length: setup.size }, () => new Particle(model, data));
    this.key = setup.key;
    this.pacer = setup.pacer;
  }

  get status(): Population["status"] {
    const going = this.particles.filter((particle) => !particle.hasEnded);
    if (going.length === 0) return "ended";
    return going.every((particle) => particle.past.boundary && !particle.isAtStep) ? "outOfRows" : "running";
  }

  get stepsLeft(): number {
    return stepsAfter(this.particles.find(({ isAtStep }) => isAtStep)?.past.boundary);
  }

  get hasPaths(): boolean {
    const particle = this.particles.find(({ isPossible }) => isPossible)!;
    return particle.sites().filter(({ isLatent }) => isLatent).length > particle.past.statics.length;
  }

  async advance(): Promise<Stage> {
    const { particles, size } = this;
    const key = foldKey(this.key, this.stages++);
    // Those that have reached a sequence wait for the rest, so that all take a step together.
    const isLate = (particle: Particle<Data>): boolean => !particle.hasEnded && !particle.past.boundary;
    const someAreLate = particles.some(isLate);
    const logWeights = new Float64Array(size);
    const collector = new DrawCollector(size);
    let [weighedBy, endsStep] = [undefined as Particle<Data>["weighedBy"], false];
    for (const [i, particle] of particles.entries()) {
      if (someAreLate ? !isLate(particle) : particle.hasEnded) continue;
      endsStep ||= particle.isAtStep;
      logWeights[i] = particle.advance(foldKey(key, i));
      collector.set(
        i,
        particle.sites(particle.past.stages - 1).filter(({ isShown }) => isShown),
      );
      weighedBy = particle.weighedBy ?? weighedBy;
      if (i % particlesBetweenPauses === 0) await this.pacer.pauseIfDue();
    }
    // The last of a family is a copy. Checking at 4, 16, 64, … stages costs no more than one particle does.
    if (this.stages === this.nextCheck) {
      this.nextCheck *= 4;
      const copy = particles.findLast(({ isPossible }) => isPossible);
      if (copy) checkPure(copy);
    }
    // If no particle allows the data, the data are the likeliest cause.
    const last = weighedBy;
    if (last?.kind === "observe" && !particles.some(({ isPossible }) => isPossible))
      withContext(`Site "${last.name}", in every particle`, () => checkSite(last));
    return { logWeights, columns: collector.sites(), weighedBy: last?.name, endsStep };
  }

  resample(parents: Int32Array): void {
    const { particles } = this;
    // The first child takes over the parent's running generator.
    this.particles = Array.from(parents, (parent, i) =>
      parents[i - 1] === parent ? particles[parent].copy() : particles[parent],
    );
  }

  statics(): Column[] {
    return this.shared("statics");
  }

  computedStatics(): Column[] {
    return this.shared("computedStatics");
  }

  /** Those that all the particles have, in one shape. */
  private shared(kind: "statics" | "computedStatics"): Column[] {
    const { particles, size } = this;
    const candidates = particles.find(({ isPossible }) => isPossible)?.past[kind] ?? [];
    return candidates.flatMap(({ header: { name, discrete }, value: { shape } }) => {
      const values = new Float64Array(size * sizeOf(shape)).fill(NaN);
      for (const [i, particle] of particles.entries()) {
        if (!particle.isPossible) continue;
        const own = particle.past[kind].find(({ header }) => header.name === name)?.value;
        if (!own || !sameShape(own.shape, shape)) return [];
        values.set(own.values, i * own.size);
      }
      return [{ name, shape, discrete, values }];
    });
  }

  async tryMove(proposed: readonly Column[], thresholds: Float64Array): Promise<number> {
    const logJoint = ({ past }: Particle<Data>): number => past.logPrior + past.logLikelihood;
    let accepted = 0;
    for (const [i, particle] of this.particles.entries()) {
      const rows = proposed.map(({ name, shape, values }) => {
        const width = sizeOf(shape);
        return [name, constant(values.slice(i * width, (i + 1) * width), shape)] as const;
      });
      const moved = particle.rerun(new Map(rows));
      if (moved && logJoint(moved) - logJoint(particle) > thresholds[i])
        [this.particles[i], accepted] = [moved, accepted + 1];
      await this.pacer.pauseIfDue();
    }
    return accepted;
  }

  async draws(chosen: Int32Array): ReturnType<Population["draws"]> {
    const particles = Array.from(chosen, (i) => this.particles[i]);
    checkPure(particles.at(-1)!);
    // What was drawn after the last weight owes nothing to the data, so `predict` may draw it again.
    let warnings: readonly Warning[] | undefined;
    const informed = new Set<string>();
    const collector = new DrawCollector(chosen.length);
    particles.forEach((particle, draw) => {
      const sites = particle.sites().filter(({ isShown }) => isShown);
      for (const { header, stage } of sites) if (stage <= particle.past.lastWeighed) informed.add(header.name);
      collector.set(draw, sites);
      warnings = sharedWarnings(warnings, particle.past.warnings ?? []);
    });
    const sites = collector.sites().map((site) => ({ ...site, held: site.held && informed.has(site.name) }));
    return { sites, warnings: warnings ?? [], isAncestral: true };
  }
}
