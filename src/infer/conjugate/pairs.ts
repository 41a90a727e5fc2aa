// The conjugate pairs. Each likelihood is read as rows of two numbers, and all that the prior learns from them is a few
// sums for each group, which one pass over the rows gives (the histogram of Walia et al. 2019).
import { Beta } from "../../distributions/continuous/beta.js";
import { Gamma } from "../../distributions/continuous/gamma.js";
import { Normal } from "../../distributions/continuous/normal.js";
import { Bernoulli } from "../../distributions/discrete/bernoulli.js";
import { Binomial } from "../../distributions/discrete/binomial.js";
import { Categorical } from "../../distributions/discrete/categorical.js";
import { Multinomial } from "../../distributions/discrete/multinomial.js";
import { Poisson } from "../../distributions/discrete/poisson.js";
import type { Distribution } from "../../distributions/distribution.js";
import { Dirichlet } from "../../distributions/multivariate/dirichlet.js";
import { scalar, uniformValue } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { scatterAdd } from "../../tensor/indexing.js";
import { stack } from "../../tensor/join.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import { mulOrZero, xlogy } from "../../tensor/special/elementary.js";
import { logChoose, logRising } from "../../tensor/special/gamma.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Picked } from "./pick.js";

type Parameters = Distribution["parameters"];

/** The parameters of a prior or a posterior, with one leading axis over the groups. */
export type Belief = readonly Tensor[];

/**
 * Vectors with an entry for each row. A row whose `a` and `b` are 0 says nothing.
 *
 * - Dirichlet: `a` more counts of category `b`.
 * - Gamma: `b` events in an exposure of `a`.
 * - Normal: `b` is normal about `a` times the element, with standard deviation `unit`.
 */
export interface Rows {
  readonly group: Tensor;
  readonly a: Tensor;
  readonly b: Tensor;
  /** A scalar. Kept apart, it leaves the sums a function of the data alone. */
  readonly unit: Tensor;
}

export interface Likelihood {
  /** The parameter that the conjugate latent may be. */
  readonly parameter: string;
  /** Whether that parameter may have a gain, or a gain and an offset. */
  readonly allows?: "gain" | "offset";
  /** Whether each element of the batch gives a vector of rows, along a last axis of `a` and `b`. */
  readonly hasVectors?: boolean;
  make(parameters: Parameters): Distribution;
  /** `base` is the part of each element's log density that is free of the latent. */
  rows(value: Tensor, parameters: Parameters, picked: Picked, unit: Tensor): { a: Tensor; b: Tensor; base: Tensor };
}

export interface Pair {
  readonly kind: "dirichlet" | "gamma" | "normal";
  readonly likelihoods: Readonly<Record<string, Likelihood | undefined>>;
  /** Bayes' rule. `logMarginal` leaves out the rows' `base`. */
  learn(belief: Belief, rows: Rows): { posterior: Belief; logMarginal: Tensor };
  distribution(belief: Belief, batch: Shape): Distribution;
}

/** For each of `groups`, the sum of the values in it. */
export function segmentSum(values: Tensor, group: Tensor, groups: number): Tensor {
  // A lone group's number is 0, or the NaN of an index out of range.
  return groups === 1 ? values.add(group).sum(0, true) : scatterAdd(values, group, groups);
}

/** NaN unless all are positive, as the prior's own density would be. */
function poison(...parameters: Tensor[]): Tensor {
  return parameters.reduce((total, parameter) => total.add(where(parameter.greater(0), 0, NaN).sum()), scalar(0));
}

const learnCounts: Pair["learn"] = ([concentration], { group, a, b }) => {
  const [groups, categories] = concentration.shape;
  const counts = segmentSum(a, group.mul(categories).add(b), groups * categories).reshape(concentration.shape);
  const logMarginal = logRising(concentration, counts)
    .sum()
    .sub(logRising(concentration.sum(-1), counts.sum(-1)).sum());
  return { posterior: [concentration.add(counts)], logMarginal: logMarginal.add(poison(concentration)) };
};

const dirichlet: Pair = {
  kind: "dirichlet",
  likelihoods: {
    Categorical: {
      parameter: "probs",
      make: ({ probs }) => Categorical(probs),
      rows: (value) => ({ a: scalar(1), b: value, base: scalar(0) }),
    },
    Multinomial: {
      parameter: "probs",
      hasVectors: true,
      make: ({ totalCount, probs }) => Multinomial(totalCount, probs),
      rows: (counts, { totalCount }) => ({
        a: counts,
        b: range(counts.shape[counts.rank - 1]),
        base: totalCount.add(1).lgamma().sub(counts.add(1).lgamma().sum(-1)),
      }),
    },
  },
  learn: learnCounts,
  distribution: ([concentration], batch) => Dirichlet(concentration.reshape([...batch, concentration.shape[1]])),
};

/** A Dirichlet over failure and success. */
const beta: Pair = {
  kind: "dirichlet",
  likelihoods: {
    Bernoulli: {
      parameter: "probs",
      make: ({ probs }) => Bernoulli(probs),
      rows: (value) => ({ a: scalar(1), b: value, base: scalar(0) }),
    },
    Binomial: {
      parameter: "probs",
      hasVectors: true,
      make: ({ totalCount, probs }) => Binomial(totalCount, probs),
      rows(successes, { totalCount }) {
        const failures = totalCount.sub(successes);
        const a = stack([failures, successes.broadcastTo(failures.shape)], -1);
        return { a, b: range(2), base: logChoose(totalCount, successes) };
      },
    },
  },
  learn: learnCounts,
  distribution: ([counts], batch) => Beta(counts.gather(1, 1).reshape(batch), counts.gather(0, 1).reshape(batch)),
};

const gamma: Pair = {
  kind: "gamma",
  likelihoods: {
    Poisson: {
      parameter: "rate",
      allows: "gain",
      make: ({ rate }) => Poisson(rate),
      rows(events, _, { gain }) {
        const exposed = gain ? where(gain.greaterEqual(0), xlogy(events, gain), NaN) : scalar(0);
        return { a: gain ?? scalar(1), b: events, base: exposed.sub(events.add(1).lgamma()) };
      },
    },
  },
  learn([shape, rate], { group, a, b }) {
    const [exposure, events] = [a, b].map((values) => segmentSum(values, group, rate.size));
    const later = rate.add(exposure);
    const each = logRising(shape, events)
      .sub(shape.mul(exposure.div(rate).log1p()))
      .sub(mulOrZero(events, later.log()));
    return { posterior: [shape.add(events), later], logMarginal: each.sum().add(poison(shape, rate)) };
  },
  distribution: ([shape, rate], batch) => Gamma(shape.reshape(batch), rate.reshape(batch)),
};

const normal: Pair = {
  kind: "normal",
  likelihoods: {
    Normal: {
      parameter: "loc",
      allows: "offset",
      make: ({ loc, scale }) => Normal(loc, scale),
      rows(value, { scale }, { gain = scalar(1), offset }, unit) {
        const relative = (x: Tensor): Tensor => (scale === unit ? x : x.div(scale));
        const base = scale.log().add(0.5 * Math.log(2 * Math.PI));
        return { a: relative(gain), b: relative(offset ? value.sub(offset) : value), base: base.neg() };
      },
    },
  },
  // In terms of each group's least-squares estimate, so that no large squares cancel.
  learn([loc, scale], { group, a, b, unit }) {
    const [weight, moment] = [a.square(), a.mul(b)].map((values) => segmentSum(values, group, loc.size));
    const estimate = moment.div(where(weight.equal(0), 1, weight));
    const residuals = b.sub(a.mul(estimate.gather(group))).square();
    const precision = weight.div(unit.square());
    const gained = precision.mul(scale.square());
    const surprise = estimate.sub(loc);
    const misfit = surprise.square().mul(precision).div(gained.add(1)).add(gained.log1p());
    return {
      posterior: [loc.add(surprise.mul(gained.div(gained.add(1)))), scale.div(gained.add(1).sqrt())],
      logMarginal: residuals.sum().div(unit.square()).add(misfit.sum()).mul(-0.5).add(poison(scale)),
    };
  },
  distribution: ([loc, scale], batch) => Normal(loc.reshape(batch), scale.reshape(batch)),
};

/** The pair that a prior belongs to, and the prior as a belief about each element of `batch`. */
export function readPrior({ name, parameters }: Distribution, batch: Shape): { pair: Pair; prior: Belief } | undefined {
  const { concentration, concentration0, concentration1, rate, loc, scale, low, high } = parameters;
  const flat = (...values: Tensor[]): Tensor[] => values.map((value) => value.broadcastTo(batch).flatten());
  const odds = (...values: Tensor[]): { pair: Pair; prior: Belief } => ({
    pair: beta,
    prior: [stack(flat(...values), 1)],
  });
  // A distribution of the user's own may have any name, but has no parameters.
  if (Object.keys(parameters).length === 0) return undefined;
  if (name === "Normal") return { pair: normal, prior: flat(loc, scale) };
  if (name === "Gamma") return { pair: gamma, prior: flat(concentration, rate) };
  if (name === "Exponential") return { pair: gamma, prior: flat(scalar(1), rate) };
  if (name === "Beta") return odds(concentration0, concentration1);
  if (name === "Uniform" && uniformValue(low) === 0 && uniformValue(high) === 1) return odds(scalar(1), scalar(1));
  if (name !== "Dirichlet") return undefined;
  const categories = concentration.shape[concentration.rank - 1];
  return { pair: dirichlet, prior: [concentration.broadcastTo([...batch, categories]).reshape([-1, categories])] };
}
