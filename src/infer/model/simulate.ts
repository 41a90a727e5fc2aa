// Runs a model forwards from posterior draws: the sites that left the sampler, deterministic sites, and predictions.
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { EffigyError } from "../../common/errors.js";
import { sharedWarnings, type Warning } from "../../common/warning.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { drive } from "../../handlers/drive.js";
import type { DeterministicEffect, Effect, Model } from "../../handlers/effect.js";
import { defaultValue, drawSite } from "../../handlers/site-default.js";
import { checkSite } from "../../handlers/site-density.js";
import { batchShapeOf, plateShape, valueShapeOf } from "../../handlers/site-shape.js";
import { scalar, variable } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { UnknownValueError } from "../../tensor/read.js";
import { where } from "../../tensor/select.js";
import { formatShape, sameShape, type Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { DrawCollector, drawOf, type SiteHeader } from "../fit/varying-draws.js";
import { differ, digest } from "./digest.js";
import { mapDraws } from "./map-draws.js";
import { byLabel, labelsDiffer } from "./match-labels.js";
import type { TracedSite } from "./traced-model.js";

export interface Simulation<Data> {
  readonly model: Model<Data>;
  readonly data: Data;
  /** The latents whose draws are known, and the parameters that were trained. */
  readonly given: readonly SiteDraws[];
  /** Chains times draws. */
  readonly count: number;
  /** Whether to draw the observed sites afresh. */
  readonly predicting: boolean;
  /** Whether the uses of a collapsed latent that is given get back their own distributions. By default, when predicting. */
  readonly uncollapsing?: boolean;
  readonly key: Key;
  readonly backend: Backend;
}

export interface Simulated {
  readonly sites: SiteDraws[];
  readonly warnings: readonly Warning[];
}

/** A site as one run met it, and the answer that it got. */
export type Visit = Pick<TracedSite, "effect" | "value">;

interface Pass {
  readonly visits: readonly Visit[];
  /** Every site that has draws, in program order. The header of one that was given holds its draws. */
  readonly sites: { readonly header: SiteHeader | SiteDraws; readonly value: Tensor }[];
  /** @internal */
  readonly failures: NonNullable<DeterministicEffect["failure"]>[];
  readonly warnings: readonly Warning[];
}

let numerals: readonly string[] = [];

/** "1", "2", … and perhaps further. One list serves every axis of every draw. */
function countTo(length: number): readonly string[] {
  if (numerals.length < length) numerals = Array.from({ length }, (_, i) => String(i + 1));
  return numerals;
}

/** The plates that the site's leading axes run over, and their labels or Stan's indices; or whose gaps it fills. */
export function axesOf(effect: Effect, shape: Shape): Pick<SiteDraws, "labels" | "plates" | "beside"> {
  const plates = ("dist" in effect && effect.joinedPlates) || effect.plates;
  const lined = plates.length > 0 && sameShape(shape.slice(0, plates.length), plateShape(plates));
  const names = lined ? plates.map(({ name }) => name) : undefined;
  if (effect.oneBased) {
    const labels = shape.map(
      (length, axis) => (plates[axis]?.size === length && plates[axis].labels) || countTo(length),
    );
    return { labels, plates: names };
  }
  const isLabelled = lined && plates.some(({ labels }) => labels);
  const axes = { labels: isLabelled ? plates.map(({ labels }) => labels) : undefined, plates: names };
  const gaps = effect.kind === "sample" && effect.fillsGaps;
  return gaps ? { ...axes, beside: digest(gaps.data.values.filter(Number.isFinite)) } : axes;
}

/** What was imputed for the fitted rows says nothing of other rows, even if their gaps lie in the same places. */
export function fillsOtherGaps(effect: Effect, held: SiteDraws | undefined): boolean {
  if (!held || effect.kind !== "sample" || !effect.fillsGaps) return false;
  const { labels, beside } = axesOf(effect, valueShapeOf(effect));
  return labelsDiffer(held.labels, labels) || differ(held.beside ?? NaN, beside!);
}

/** One run of the model. It traces a graph if the given values and `index` are unknown, and else computes one draw. */
export function forwardPass<Data>(
  simulation: Simulation<Data>,
  valueOf: (site: SiteDraws, shape: Shape) => Tensor,
  index: Tensor,
): Pass {
  const { model, data, given, predicting, uncollapsing = predicting, key } = simulation;
  const visits: Visit[] = [];
  const known = new Map(given.map((site) => [site.name, site]));
  const keyOf = (name: string): Key => foldKey(foldKey(key, name), index);
  const sites: Pass["sites"] = [];
  const failures: Pass["failures"] = [];
  const note = (effect: Effect, role: SiteHeader["role"], value: Tensor): Tensor => {
    const { shape } = value;
    const discrete = "dist" in effect && isDiscrete(effect.dist.support);
    const held = effect.kind === "sample" && effect.collapsed === true;
    sites.push({
      header: { name: effect.name, ...axesOf(effect, shape), role, discrete, held },
      value,
    });
    return value;
  };

  function heldValue(name: string): Tensor | undefined {
    const site = known.get(name);
    return site && valueOf(site, site.shape);
  }

  function value(asked: Effect): Tensor {
    const effect = ("dist" in asked && uncollapsing && asked.uncollapse?.(asked, heldValue)) || asked;
    // Draws cover a whole plate, whatever subsample a fit used.
    if (effect.kind === "plate") return range(effect.size);
    const answer = answerSite(effect);
    visits.push({ effect, value: answer });
    return answer;
  }

  function answerSite(effect: Visit["effect"]): Tensor {
    const held = known.get(effect.name);
    const isOtherGaps = fillsOtherGaps(effect, held);
    if ((effect.kind === "sample" || effect.kind === "param") && !effect.value && held && !isOtherGaps) {
      const shape = effect.kind === "param" ? effect.init.shape : valueShapeOf(effect);
      const labels = held.varies || effect.oneBased ? undefined : axesOf(effect, shape).labels;
      if (labelsDiffer(held.labels, labels)) {
        const whole = valueOf(held, held.shape);
        const picked = byLabel(whole, held.labels, labels);
        if (sameShape(picked.shape, shape)) {
          sites.push({ header: held, value: whole });
          return picked;
        }
      }
      if (!held.varies && !sameShape(shape, held.shape)) {
        throw new EffigyError(
          `The fit holds it with shape ${formatShape(held.shape)}, but with this data it has shape ` +
            `${formatShape(shape)}. Keep its size as fitted, and give new groups a site of another name.`,
        );
      }
      let value = valueOf(held, shape);
      // What a draw never had, the data said nothing about.
      if (held.varies && effect.kind === "sample" && value.values.includes(NaN))
        value = where(value.isNaN(), drawSite(effect, keyOf(effect.name)), value);
      sites.push({ header: held, value });
      return value;
    }
    if (effect.kind === "observe" && predicting) {
      // Data that will only be replicated need not be possible, but must have the right shape.
      checkSite({ ...effect, kind: "sample", shape: batchShapeOf(effect) });
      const replica = note(effect, "drawn", drawSite(effect, keyOf(effect.name)));
      // The model goes on from the data where it has them, so that a forecast starts from what was seen.
      const seen = effect.value && where(effect.value.isNaN(), replica, effect.value);
      const { mask, dist } = effect;
      return seen && mask
        ? where(mask.reshape([...mask.shape, ...dist.eventShape.map(() => 1)]), seen, replica)
        : (seen ?? replica);
    }
    if (effect.kind === "deterministic" && effect.failure) failures.push(effect.failure);
    const answer = defaultValue(effect, () => keyOf(effect.name));
    if (effect.kind === "sample") note(effect, effect.value ? "deterministic" : "drawn", answer);
    return effect.kind === "deterministic" ? note(effect, "deterministic", answer) : answer;
  }

  const { warnings } = drive(model, data, { value, key: keyOf, simulates: true });
  return { visits, sites, failures, warnings };
}

async function compiled<Data>(simulation: Simulation<Data>): Promise<Simulated> {
  const { given, count, backend } = simulation;
  const inputs = new Map(given.map((site) => [site, variable(site.shape, `the latent "${site.name}"`)]));
  const index = variable([], "a random draw");
  const pass = compiling(() => forwardPass(simulation, (site) => inputs.get(site)!, index));
  const outputs = pass.sites.flatMap(({ header, value }) => ("values" in header ? [] : value));
  const columns = [...given.map(({ values }) => values), range(count).values];
  outputs.unshift(...pass.failures.map(({ code }) => code));
  const results = await mapDraws({ inputs: [...inputs.values(), index], outputs }, columns, count, backend);
  for (const { error } of pass.failures) for (const code of results.shift()!) if (code !== 0) throw error(code);
  let next = 0;
  const sites = pass.sites.map(({ header, value: { shape } }) =>
    "values" in header ? header : { ...header, shape, values: results[next++] },
  );
  return { sites, warnings: pass.warnings };
}

/** For a model or a sampler that reads values in JavaScript. The keys, and so the draws, are the same. */
function drawByDraw<Data>(simulation: Simulation<Data>): Simulated {
  const collector = new DrawCollector(simulation.count);
  let warnings: readonly Warning[] | undefined;
  for (let i = 0; i < simulation.count; i++) {
    const pass = forwardPass(simulation, (site, shape) => drawOf(site, i, shape), scalar(i));
    collector.set(i, pass.sites);
    warnings = sharedWarnings(warnings, pass.warnings);
  }
  return { sites: collector.sites(), warnings: warnings ?? [] };
}

/** The draws of every latent and deterministic site, and when predicting of every observed one, in program order. */
export async function simulate<Data>(simulation: Simulation<Data>): Promise<Simulated> {
  if (simulation.given.some(({ varies }) => varies)) return drawByDraw(simulation);
  return compiled(simulation).catch((error: unknown) => {
    if (error instanceof UnknownValueError) return drawByDraw(simulation);
    throw error;
  });
}

export function isDeferred(effect: Effect): boolean {
  return effect.kind === "deterministic" && effect.deferred === true;
}

/** For a method that records sites as it goes: the same sites, with those computed that wait for a simulation. */
export async function withDeferred<Data>(
  sites: readonly SiteDraws[],
  simulation: Omit<Simulation<Data>, "given" | "predicting">,
): Promise<SiteDraws[]> {
  if (!sites.some(({ deferred }) => deferred)) return [...sites];
  const given = sites.filter(({ role }) => role !== "deterministic");
  const key = foldKey(simulation.key, "afterwards");
  const { sites: simulated } = await simulate({ ...simulation, given, key, predicting: false });
  return sites.map((site) => (site.deferred && simulated.find(({ name }) => name === site.name)) || site);
}
