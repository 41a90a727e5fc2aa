// How far each observation moves the posterior. Taking the weight of observation n from 1 to 0 shifts the mean of θ, to
// first order, by −Cov(θ, ℓₙ) (Giordano, Broderick and Jordan 2018). For a posterior that is near a Gaussian in free
// space u, Stein's lemma makes that −Cov(θ, u) E[∇ℓₙ], whose gradients come from one backward pass at each of a few draws.
import { findMeetings } from "../../autodiff/observations/meetings.js";
import { gradientRows } from "../../autodiff/observations/statistics.js";
import type { Backend } from "../../backends/backend.js";
import { alignRows, shownAs } from "../../common/columns.js";
import { compiling } from "../../common/compiling.js";
import { EffigyError } from "../../common/errors.js";
import { count, listWorst } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { supportOf } from "../../handlers/site-density.js";
import { constant, scalar, variable } from "../../tensor/apply.js";
import { ones, range } from "../../tensor/convert.js";
import { type Graph, sortNodes, traceGraph } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import { UnknownValueError } from "../../tensor/read.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Fit } from "../fit/fit.js";
import { formatWarning } from "../fit/report.js";
import { scalarName, type SiteDraws } from "../fit/site-draws.js";
import { drawOf } from "../fit/varying-draws.js";
import { FreeSpace } from "../model/free-space.js";
import { mapDraws } from "../model/map-draws.js";
import { forwardPass, type Simulation } from "../model/simulate.js";
import { type LikelihoodOptions, openCall } from "./log-likelihood.js";
import { describeObserved, likelihoodSites, logLikelihoodOf } from "./observations.js";
import { checkSameFit, isLatent } from "./same-fit.js";

/** What leaving out each observation would do to the posterior means, in posterior standard deviations. */
export interface ObservationInfluence {
  /** One for each observation, the most influential first: the latent that it moves most, and by how much. */
  readonly rows: readonly { readonly name: string; readonly variable: string; readonly shift: number }[];
  /** The names of the observations, in program order. */
  readonly observations: readonly string[];
  /** For each continuous latent that the data bear on, `[observations, ...its shape]`. */
  readonly shifts: Readonly<Record<string, Tensor>>;
  readonly warnings: readonly Warning[];
}

/** Gradients are averaged over this many draws and their mirror images in the mean, which is exact if they are linear. */
const gradientDraws = 50;
const fewestDraws = 100;
/** The most numbers in the table of shifts, or in the covariance. */
const mostNumbers = 2 ** 25;
/** The rows that are printed, and that are checked against the draws. */
const leadingRows = 10;

interface Problem {
  readonly space: FreeSpace;
  /** The draws of each part of the space. */
  readonly sites: readonly SiteDraws[];
  readonly observations: readonly string[];
  /** From the free variables to the log likelihood of each observation. */
  readonly likelihood: Graph;
}

function refuse(reason: string): never {
  throw new EffigyError(`influentialObservations ${reason}. The Pareto k of loo also shows influential observations.`);
}

function problemOf<Data>(simulation: Simulation<Data>, names: readonly string[] | undefined): Problem {
  if (simulation.given.some(({ varies }) => varies)) refuse("needs the same latents in every draw");
  const siteOf = new Map<Tensor, SiteDraws>();
  function unknown(site: SiteDraws): Tensor {
    const value = variable(site.shape, `the latent "${site.name}"`);
    siteOf.set(value, site);
    return value;
  }
  const first = forwardPass(simulation, (site) => drawOf(site, 0), scalar(0)).visits;
  const trained = new Set(first.flatMap(({ effect }) => (effect.kind === "param" ? effect.name : [])));
  const valueOf = (site: SiteDraws): Tensor => (trained.has(site.name) ? drawOf(site, 0) : unknown(site));
  const { visits } = forwardPass(simulation, valueOf, scalar(0));
  const picked = likelihoodSites(visits, names);
  const observed = picked.map(describeObserved);
  const terms = concat(
    picked.map((site, i) =>
      logLikelihoodOf(site)
        .flatten()
        .gather([...observed[i].elements]),
    ),
  );
  const latents = visits.flatMap((visit) => {
    const { effect, value } = visit;
    if (effect.kind !== "sample" || !isLatent(visit) || !siteOf.has(value)) return [];
    const support = supportOf(effect);
    return support.bijector ? [{ effect, value, support, term: scalar(0) }] : [];
  });
  const space = new FreeSpace(latents);
  const likelihood = space.graphOf([terms]);
  const stray = sortNodes(likelihood.outputs).find((node) => siteOf.has(node));
  if (stray) refuse(`needs gradients, but the likelihood reads "${siteOf.get(stray)!.name}", which is not continuous`);
  if (space.dim === 0 || terms.size === 0) refuse("needs observations, and a continuous latent that they depend on");
  return {
    ...{ space, likelihood },
    sites: latents.map(({ value }) => siteOf.get(value)!),
    observations: observed.flatMap((site) => Array.from(site.elements, (element) => scalarName(site, element))),
  };
}

function joined(parts: readonly Tensor[], rows: number): Tensor {
  return concat(
    parts.map((part) => part.reshape([rows, part.size / rows])),
    1,
  );
}

/** `[observations, free coordinates]`, from the draws in free space. */
async function meanGradients({ likelihood }: Problem, free: Tensor, backend: Backend): Promise<Tensor> {
  const [{ size }] = likelihood.outputs;
  const gradients = compiling(() => {
    const meetings = findMeetings(likelihood, range(size).values, size);
    return joined(gradientRows(meetings, meetings.terms(ones([size]))), size);
  });
  const { input, output, run } = await backend.compile({ inputs: likelihood.inputs, outputs: [gradients] });
  const chosen = free.gather(range(gradientDraws).mul(free.length).div(gradientDraws).floor());
  const mean = new Float64Array(output.length);
  for (const point of concat([chosen, free.mean(0).mul(2).sub(chosen)]).unstack()) {
    input.set(point.values);
    run();
    for (let i = 0; i < mean.length; i++) mean[i] += output[i] / (2 * gradientDraws);
  }
  return constant(mean, gradients.shape);
}

function standardized(draws: Tensor): Tensor {
  const centered = draws.sub(draws.mean(0));
  const spread = centered.square().mean(0).sqrt();
  return where(spread.greater(draws.abs().max(0).mul(1e-12)), centered.div(spread), 0);
}

async function shiftsFrom(gradients: Tensor, free: Tensor, scores: Tensor, backend: Backend): Promise<Tensor> {
  const given = [gradients, free.sub(free.mean(0)), scores];
  const shapes = given.map(({ shape }) => shape);
  const graph = traceGraph(shapes, "a table of draws", ([g, u, z]) => [g.matMul(u.matMul(z, true).div(-u.length))]);
  const columns = given.map(({ values }) => values);
  return constant((await mapDraws(graph, columns, 1, backend))[0], graph.outputs[0].shape);
}

interface Finding {
  readonly name: string;
  readonly observation: number;
  readonly scalar: number;
  readonly shift: number;
}

/** The covariance with the log likelihood itself is noisier, but needs no Gaussian, so it can show when that fails. */
async function doubts(
  { likelihood }: Problem,
  leading: Finding[],
  [free, scores]: Tensor[],
  backend: Backend,
): Promise<Warning[]> {
  const outputs = [likelihood.outputs[0].gather(leading.map(({ observation }) => observation))];
  const [values] = await mapDraws({ inputs: likelihood.inputs, outputs }, [free.values], free.length, backend);
  const terms = constant(values, [free.length, leading.length]);
  const products = terms
    .mean(0)
    .sub(terms)
    .mul(
      scores.gather(
        leading.map((finding) => finding.scalar),
        1,
      ),
    );
  const direct = products.mean(0);
  const errors = products.sub(direct).square().mean(0).div(free.length).sqrt().values;
  const off = leading.filter(
    ({ shift }, i) => !(Math.abs(direct.values[i] - shift) <= 0.25 * Math.abs(shift) + 3 * errors[i]),
  );
  if (off.length === 0) return [];
  const message =
    `The draws do not bear out the shifts of ${listWorst(off)}: the posterior is far from a Gaussian. Take the ` +
    "ranking as a hint, and refit without the leading observations.";
  return [{ code: "non-gaussian-influence", message, variables: off.map(({ name }) => name) }];
}

function format({ rows, warnings }: ObservationInfluence): string {
  const cells = rows.slice(0, leadingRows).map(({ name, variable: moved, shift }) => [name, moved, shift.toFixed(2)]);
  return [
    `The most influential of ${count(rows.length, "observation")}, with shifts in posterior standard deviations`,
    alignRows([["without", "the mean of", "shifts by"], ...cells], 2).join("\n"),
    ...warnings.map(formatWarning),
  ].join("\n\n");
}

/**
 * The first-order shift of each posterior mean on leaving out each observation, without refitting. `model` and `data`
 * must be those that were fitted. An observation with leverage h moves the means about 1 / (1 − h) times as far.
 */
export async function influentialObservations<Data>(
  model: Model<Data>,
  fit: Fit,
  data?: Data,
  options?: LikelihoodOptions,
): Promise<ObservationInfluence> {
  const simulation = await openCall("influentialObservations", model, fit, data, options);
  const { count: draws, backend } = simulation;
  checkSameFit(fit, simulation);
  if (draws < fewestDraws) refuse(`needs ${fewestDraws} draws for a covariance, but the fit has ${draws}`);
  let problem: Problem;
  try {
    problem = compiling(() => problemOf(simulation, options?.sites));
  } catch (error) {
    if (error instanceof UnknownValueError) refuse("needs a graph, but this model reads its latents in JavaScript");
    throw error;
  }
  const { space, sites, observations } = problem;
  const scalars = sites.flatMap((site) =>
    Array.from({ length: site.values.length / draws }, (_, i) => scalarName(site, i)),
  );
  if (Math.max(observations.length, space.dim) * scalars.length > mostNumbers)
    refuse(
      `would need too large a table for ${count(observations.length, "observation")} and ${count(scalars.length, "latent")}`,
    );

  const latents = space.parts.map(({ latent }) => latent.value);
  const toFree = {
    inputs: latents,
    outputs: [concat(space.parts.map((part, i) => part.toFree(latents[i]).flatten()))],
  };
  const columns = sites.map(({ values }) => values);
  const free = constant((await mapDraws(toFree, columns, draws, backend))[0], [draws, space.dim]);
  const scores = standardized(
    joined(
      columns.map((values) => constant(values, [values.length])),
      draws,
    ),
  );
  const table = await shiftsFrom(await meanGradients(problem, free, backend), free, scores, backend);
  if (!table.values.every(Number.isFinite))
    refuse("found a gradient that is not finite, or a draw at the edge of its support");

  const largest = table.abs().argMax(1).values;
  const findings = observations
    .map((name, i) => ({
      name,
      observation: i,
      scalar: largest[i],
      shift: table.values[i * scalars.length + largest[i]],
    }))
    .sort((a, b) => Math.abs(b.shift) - Math.abs(a.shift));
  let end = 0;
  const shifts = sites.map(({ name, shape, values }) => {
    const size = values.length / draws;
    return [name, table.slice([0, (end += size) - size], [-1, size]).reshape([observations.length, ...shape])] as const;
  });
  const result = {
    rows: findings.map(({ name, scalar: k, shift }) => ({ name, variable: scalars[k], shift })),
    observations,
    shifts: Object.fromEntries(shifts),
    warnings: await doubts(problem, findings.slice(0, leadingRows), [free, scores], backend),
  };
  return shownAs(result, format);
}
