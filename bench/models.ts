// The benchmark models, each written the natural way. The data and reference posteriors are third-party files that
// live in ../shared/data beside the checkout; its README states each model.
import {
  Bernoulli,
  Beta,
  Cauchy,
  concat,
  constraints,
  deterministic,
  Gamma,
  eye,
  HalfCauchy,
  HalfNormal,
  ImproperUniform,
  math,
  Mixture,
  MultivariateNormal,
  Normal,
  observe,
  Poisson,
  sample,
  scan,
  StudentT,
  tensor,
} from "effigy-ppl";

type Columns<Name extends string> = Record<Name, number[]>;

export function* eightSchools({ y, sigma }: Columns<"y" | "sigma">) {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [y.length] });
  yield* observe("y", Normal(theta, sigma), y);
}

export function* eightSchoolsByHand({ y, sigma }: Columns<"y" | "sigma">) {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const z = yield* sample("z", Normal(0, 1), { shape: [y.length] });
  const theta = yield* deterministic("theta", mu.add(tau.mul(z)));
  yield* observe("y", Normal(theta, sigma), y);
}

/** With the priors of Gorinova, Moore and Hoffman (2020). */
export function* eightSchoolsLogNormal({ y, sigma }: Columns<"y" | "sigma">) {
  const mu = yield* sample("mu", Normal(0, 5));
  const logTau = yield* sample("logTau", Normal(0, 5));
  const theta = yield* sample("theta", Normal(mu, logTau.exp()), { shape: [y.length] });
  yield* observe("y", Normal(theta, sigma), y);
}

/** Neal's funnel. Nothing is observed, so it reaches the sampler only with `staging: false`. */
export function* funnel() {
  const z = yield* sample("z", Normal(0, 3));
  yield* sample("x", Normal(0, z.div(2).exp()));
}

export function* radon({
  county,
  logUranium,
  floor,
  logRadon,
}: Columns<"county" | "logUranium" | "floor" | "logRadon">) {
  const mu = yield* sample("mu", Normal(0, 1));
  const a = yield* sample("a", Normal(0, 1));
  const b = yield* sample("b", Normal(0, 1));
  const m = yield* sample("m", Normal(math`${mu} + ${a} * ${logUranium}`, 1));
  yield* observe("logRadon", Normal(math`${m}[${county}] + ${b} * ${floor}`, 1), logRadon);
}

export function* germanCredit({ x, y }: { x: number[][]; y: number[] }) {
  const logTau0 = yield* sample("logTau0", Normal(0, 10));
  const logTau = yield* sample("logTau", Normal(logTau0, 1), { shape: [x[0].length] });
  const beta = yield* sample("beta", Normal(0, logTau.exp()));
  yield* observe("y", Bernoulli({ logits: tensor(x).matMul(beta) }), y);
}

export function* election({ S, state, female, black, y }: Columns<"state" | "female" | "black" | "y"> & { S: number }) {
  const mu = yield* sample("mu", Normal(0, 100));
  const logTau = yield* sample("logTau", Normal(0, 10));
  const bFemale = yield* sample("bFemale", Normal(0, 100));
  const bBlack = yield* sample("bBlack", Normal(0, 100));
  const alpha = yield* sample("alpha", Normal(mu, logTau.exp()), { shape: [S] });
  yield* observe(
    "y",
    Bernoulli({ logits: math`${alpha}[${state}] + ${bFemale} * ${female} + ${bBlack} * ${black}` }),
    y,
  );
}

export function* electric(data: Columns<"pair" | "grade" | "gradeOfPair" | "treatment" | "y"> & { G: number }) {
  const { G, pair, grade, gradeOfPair, treatment, y } = data;
  const mu = yield* sample("mu", Normal(0, 1), { shape: [G] });
  const logSigma = yield* sample("logSigma", Normal(0, 1), { shape: [G] });
  const b = yield* sample("b", Normal(0, 100), { shape: [G] });
  const a = yield* sample("a", Normal(mu.gather(gradeOfPair).mul(100), 1));
  yield* observe("y", Normal(math`${a}[${pair}] + ${b}[${grade}] * ${treatment}`, logSigma.gather(grade).exp()), y);
}

export function* kidiq({ kid_score, mom_iq }: Columns<"kid_score" | "mom_iq">) {
  const [intercept, slope] = yield* sample("beta", ImproperUniform(constraints.real), { shape: [2] });
  const sigma = yield* sample("sigma", Cauchy(0, 2.5), { constraint: constraints.positive });
  yield* observe("kid_score", Normal(intercept.add(slope.mul(mom_iq)), sigma), kid_score);
}

export function* kilpisjarvi(data: Columns<"x" | "y"> & Record<"pmualpha" | "psalpha" | "pmubeta" | "psbeta", number>) {
  const alpha = yield* sample("alpha", Normal(data.pmualpha, data.psalpha));
  const beta = yield* sample("beta", Normal(data.pmubeta, data.psbeta));
  const sigma = yield* sample("sigma", ImproperUniform(constraints.positive));
  yield* observe("y", Normal(math`${alpha} + ${beta} * ${data.x}`, sigma), data.y);
}

export function* diamonds({ X, Y }: { X: number[][]; Y: number[] }) {
  const predictors = tensor(X.map((row) => row.slice(1)));
  const centered = predictors.sub(predictors.mean(0));
  const b = yield* sample("b", Normal(0, 1), { shape: [centered.shape[1]] });
  const intercept = yield* sample("Intercept", StudentT(3, 8, 10));
  const sigma = yield* sample("sigma", StudentT(3, 0, 10), { constraint: constraints.positive });
  yield* observe("Y", Normal(math`${intercept} + ${centered} @ ${b}`, sigma), Y);
}

export function* arK({ K, y }: { K: number; y: number[] }) {
  const alpha = yield* sample("alpha", Normal(0, 10));
  const beta = yield* sample("beta", Normal(0, 10), { shape: [K] });
  const sigma = yield* sample("sigma", HalfCauchy(2.5));
  const lags = y.slice(K).map((_, t) => y.slice(t, t + K).reverse());
  yield* observe("y", Normal(math`${alpha} + ${lags} @ ${beta}`, sigma), y.slice(K));
}

export function* garch({ y, sigma1 }: { y: number[]; sigma1: number }) {
  const mu = yield* sample("mu", ImproperUniform(constraints.real));
  const alpha0 = yield* sample("alpha0", ImproperUniform(constraints.positive));
  const alpha1 = yield* sample("alpha1", ImproperUniform(constraints.unitInterval));
  const beta1 = yield* sample("beta1", ImproperUniform(constraints.interval(0, math`1 - ${alpha1}`)));
  const [, variances] = scan(
    (variance, previous) => {
      const next = math`${alpha0} + ${alpha1} * (${previous} - ${mu})^2 + ${beta1} * ${variance}`;
      return [next, next];
    },
    sigma1 ** 2,
    y.slice(0, -1),
  );
  yield* observe("y", Normal(mu, concat([[sigma1], variances.sqrt()])), y);
}

export function* mixture({ y }: Columns<"y">) {
  const mu = yield* sample("mu", Normal(0, 2), { shape: [2], constraint: constraints.ordered });
  const sigma = yield* sample("sigma", HalfNormal(2), { shape: [2] });
  const theta = yield* sample("theta", Beta(5, 5));
  yield* observe("y", Mixture([theta, math`1 - ${theta}`], Normal(mu, sigma)), y);
}

export function* gpPoisson({ x, k }: Columns<"x" | "k">) {
  const rho = yield* sample("rho", Gamma(25, 4));
  const alpha = yield* sample("alpha", HalfNormal(2));
  const distance = tensor(x).expandDims(-1).sub(x);
  const covariance = math`${alpha}^2 * exp(-${distance}^2 / (2 * ${rho}^2)) + 1e-10 * ${eye(x.length)}`;
  const f = yield* sample("f", MultivariateNormal(0, { covariance }));
  yield* observe("k", Poisson(f.exp()), k);
}

/** Each model with the name of its data set. */
export const models = {
  eightSchools: [eightSchools, "posteriordb/eight_schools"],
  eightSchoolsByHand: [eightSchoolsByHand, "posteriordb/eight_schools"],
  radon: [radon, "hierarchical/radon_MN"],
  germanCredit: [germanCredit, "hierarchical/german_credit"],
  election: [election, "hierarchical/election88"],
  electric: [electric, "hierarchical/electric"],
  kidiq: [kidiq, "posteriordb/kidiq"],
  kilpisjarvi: [kilpisjarvi, "posteriordb/kilpisjarvi"],
  diamonds: [diamonds, "posteriordb/diamonds"],
  arK: [arK, "posteriordb/arK"],
  garch: [garch, "posteriordb/garch"],
  mixture: [mixture, "posteriordb/mixture"],
  gpPoisson: [gpPoisson, "posteriordb/gp_poisson"],
} as const;
