// The path of distributions from the start q to the model's joint density γ: at temperature β, q·(γ/q)^β. Where q is
// the prior, γ/q is the likelihood with the factors.
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { withContext } from "../../common/errors.js";
import type { Distribution } from "../../distributions/distribution.js";
import { baseSite, type ChangeOfVariable } from "../../reparam/reparameterizer.js";
import { scalar, variable } from "../../tensor/apply.js";
import { type Graph, inlineDefinitions } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { totalSize } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { findCandidates } from "../centering/candidates.js";
import { noncentered } from "../centering/choose.js";
import { FreeSpace } from "../model/free-space.js";
import { compileDrawMap } from "../model/map-draws.js";
import type { ModelTarget } from "../model/target.js";
import type { Latent } from "../model/traced-model.js";
import type { SmcReparam } from "./settings.js";
import { drawPrior, refuseImproper, standInFor } from "./start.js";

/** Takes rows of numbers to as many other rows. */
type RowMap = (rows: Float64Array) => Float64Array;

export interface TemperedPath {
  readonly dim: number;
  /**
   * The log density, as a function of the free variables and then β, in each set of coordinates that the particles
   * move in. They are kept in the first. Its derivative in β is log(γ/q), which is the same in all.
   */
  readonly forms: readonly Graph[];
  /** log q and log(γ/q), as functions of the free variables of the first form. */
  readonly ends: Graph;
  /** Between the particles' coordinates and those of the model as written, which are the second form if there is one. */
  readonly toWritten: RowMap;
  readonly fromWritten: RowMap;
  /** From the numbers of some particles to their draws from the start. */
  readonly draw: RowMap;
  /** The sites that do not start from their priors. */
  readonly standIns: readonly string[];
  /** Why the density is not finite at a particle. */
  diagnose(position: Float64Array): string;
}

type StandIns = ReadonlyMap<Latent, Distribution>;
type Changes = ReadonlyMap<Latent, ChangeOfVariable>;

/** Enough to notice a prior that puts 1% of its mass where floating point cannot tell values apart. */
const trialDraws = 400;

async function compileRowMap({ inputs, outputs }: Graph, backend: Backend): Promise<RowMap> {
  const width = totalSize(inputs);
  const map = await compileDrawMap(
    { inputs, outputs: [concat(outputs.map((part) => part.reshape([part.size])))] },
    backend,
  );
  return (rows) => map([rows], rows.length / width)[0];
}

function endsGraph({ traced }: ModelTarget, space: FreeSpace, standIns: StandIns): Graph {
  const terms = space.terms(traced);
  let start = scalar(0);
  for (const { name, latent, free } of space.parts) {
    const standIn = standIns.get(latent)?.logProb(free).sum();
    start = start.add(standIn ?? terms.get(name)!);
    if (standIn) terms.set(name, terms.get(name)!.sub(standIn));
    else terms.delete(name);
  }
  const logRatio = [...terms.values()].reduce((total, term) => total.add(term), scalar(0));
  return space.graphOf([start, logRatio]);
}

function temperedGraph({ inputs, outputs: [start, logRatio] }: Graph): Graph {
  const temperature = variable([], "the temperature");
  return { inputs: [...inputs, temperature], outputs: [start.add(temperature.mul(logRatio))] };
}

/** Sites that both spaces treat alike pass straight through, since the way round by their values may round. */
function conversion(from: FreeSpace, to: FreeSpace, changes: Changes): Graph {
  return from.graphOf(
    to.parts.map(({ latent, toFree }, i) => (changes.has(latent) ? toFree(latent.value) : from.parts[i].free)),
  );
}

/** From a particle's number to its draw. Each site is drawn given those before it. */
function drawGraph(space: FreeSpace, draws: readonly Tensor[], index: Tensor): Graph {
  const { inputs, outputs } = space.graphOf(draws);
  return { inputs: [index], outputs: inlineDefinitions(inputs, new Map(inputs.map((free, i) => [free, outputs[i]]))) };
}

/**
 * The sites whose draws overflow, or pile up on the edge of what can be represented, as half of those from
 * Gamma(0.001, 0.001) do. A draw is blamed on the first site that goes wrong in it.
 */
function unrepresentable({ parts, dim }: FreeSpace, draws: Float64Array, standIns: StandIns): Latent[] {
  const isSpoilt = new Uint8Array(trialDraws);
  return parts.flatMap(({ latent, offset, size }) => {
    let faults = 0;
    for (let k = offset; k < offset + size; k++) {
      const seen = new Set<number>();
      for (let row = 0; row < trialDraws; row++) {
        const value = draws[row * dim + k];
        if (isSpoilt[row] || (Number.isFinite(value) && seen.size < seen.add(value).size)) continue;
        isSpoilt[row] = 1;
        faults++;
      }
    }
    return faults > 0 && !standIns.has(latent) ? [latent] : [];
  });
}

/**
 * A hierarchy is best non-centered near the prior, and may be best centered once the data weigh in. So by default
 * the particles move in both forms by turns (Yu and Meng 2011), and no choice has to follow the temperature.
 */
export async function temperedPath(target: ModelTarget, reparam: SmcReparam, key: Key): Promise<TemperedPath> {
  const { space: written, backend } = target;
  const latents = written.parts.map(({ latent }) => latent);
  for (const { effect } of latents) refuseImproper("smc", effect);
  const index = variable([], "a particle's number");
  const keyOf = ({ effect }: Latent): Key => foldKey(foldKey(key, effect.name), index);
  const standIns = new Map<Latent, Distribution>();
  const replace = (latent: Latent): unknown =>
    withContext(`Site "${latent.effect.name}"`, () => standIns.set(latent, standInFor(latent.effect)));
  const candidates = [...noncentered(reparam === "none" ? [] : findCandidates(written))];
  const possible = new Map(candidates.map(([{ latent, form }, centering]) => [latent, form.recenter(centering)]));
  const priorDraws = new Map(
    latents.map((latent) => {
      const change = possible.get(latent);
      return [latent, drawPrior(change ? baseSite(latent.effect, change.dist) : latent.effect, keyOf(latent))];
    }),
  );

  for (let failing = latents.filter((latent) => !priorDraws.get(latent)); ;) {
    failing.forEach(replace);
    // A stand-in is a density over the coordinates as written, so its site keeps them.
    const changes = new Map([...possible].filter(([latent]) => !standIns.has(latent)));
    const space = changes.size > 0 ? new FreeSpace(latents, changes) : written;
    const draws = space.parts.map(
      ({ latent, free }) => standIns.get(latent)?.sample(keyOf(latent), free.shape) ?? priorDraws.get(latent)!,
    );
    const draw = await compiling(() => compileRowMap(drawGraph(space, draws, index), backend));
    failing = unrepresentable(space, draw(Float64Array.from({ length: trialDraws }, (_, i) => -1 - i)), standIns);
    if (failing.length > 0) continue;

    const convert = async (from: FreeSpace, to: FreeSpace): Promise<RowMap> =>
      from === to ? (rows) => rows : compileRowMap(conversion(from, to, changes), backend);
    const spaces = space === written || reparam === "noncentered" ? [space] : [space, written];
    const [toWritten, fromWritten] = await compiling(() =>
      Promise.all([convert(space, written), convert(written, space)]),
    );
    const ends = compiling(() => spaces.map((form) => endsGraph(target, form, standIns)));
    return {
      ...{ dim: space.dim, draw, toWritten, fromWritten, ends: ends[0] },
      forms: ends.map(temperedGraph),
      standIns: [...standIns.keys()].map(({ effect }) => effect.name),
      diagnose: (position) => target.diagnose(toWritten(position), new Float64Array(space.dim)),
    };
  }
}
