/** The distributions of vectors and matrices. */
import { positive } from "../../../distributions/constraints/interval.js";
import { LogNormal } from "../../../distributions/continuous/log-normal.js";
import type { Distribution } from "../../../distributions/distribution.js";
import * as library from "../../../distributions/multivariate/index.js";
import { scalar } from "../../../tensor/apply.js";
import { diag, diagPart, matrixTranspose } from "../../../tensor/linalg.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { MATRIX, type StanType, VECTOR } from "../../types.js";
import type { Builtin, Law } from "../builtin.js";
import { checkEqual, checkSameSizes, intBetween, square, within } from "../checks.js";
import { define } from "../define.js";
import { density, sampler } from "./entries.js";

const RANKS: Record<string, number> = { real: 0, vectors: 1, matrix: 2 };

/** A distribution whose vectors and matrices all have one side. */
function sided(
  name: string,
  element: StanType,
  parameters: string,
  build: (...parameters: Tensor[]) => Distribution,
): Builtin[] {
  const all = [element === VECTOR ? "vectors" : "matrix", ...parameters.split(", ")];
  const ranks = all.map((type) => RANKS[type]);
  const law: Law = {
    ranks,
    distribution(given) {
      checkEqual(
        "The sizes of the parameters",
        ...given.flatMap(({ shape, rank }, i) => shape.slice(rank - ranks[i + 1])),
      );
      return build(...given);
    },
  };
  const isUnbounded = name.startsWith("multi_");
  return [
    density(`${name}_lpdf`, all.join(", "), law, isUnbounded ? undefined : "support"),
    sampler(name, parameters, element, law),
  ];
}

function correlations(name: string, build: (side: number, eta: Tensor) => Distribution): Builtin[] {
  const law: Law = { ranks: [2, 0], distribution: ([eta], variate) => build(variate!.at(-1)!, eta) };
  return [
    density(`${name}_lpdf`, "matrix, real", law, "support"),
    define(`${name}_rng`, "int, real -> matrix", ([side, eta], { key }) =>
      build(intBetween("The size", side, 1), eta).sample(key!),
    ),
  ];
}

/** Row i has mean zero, and the kernel matrix over w[i] as its covariance. */
function multipleProcesses(
  name: string,
  form: (kernel: Tensor) => Parameters<typeof library.MultivariateNormal>[1],
): Builtin {
  return define(`${name}_lpdf`, "matrix, matrix, vector -> real", ([y, kernel, w]) => {
    checkEqual("The numbers of rows and of weights", y.length, w.size);
    if (y.size === 0) return scalar(0);
    const root = within(positive, "Each weight", w).sqrt();
    const rows = library.MultivariateNormal(0, form(kernel)).logProb(y.mul(root.expandDims(1)));
    return rows.add(root.log().mul(y.shape[1])).sum();
  });
}

/** Each column of y is one observation. */
function dynamicLinear([
  y,
  f,
  transition,
  v,
  transitionCovariance,
  initialMean,
  initialCovariance,
]: readonly Tensor[]): Tensor {
  const observed = { observation: matrixTranspose(f), observationCovariance: v.rank === 1 ? diag(v) : v };
  const system = { ...observed, transition, transitionCovariance, initialMean, initialCovariance };
  return library.DynamicLinearModel(system, y.shape[1]).logProb(matrixTranspose(y));
}

/** The density of the standard deviations and the correlations, with no Jacobian for the matrix that they make. */
function lkjCovariance([y, mu, sigma, eta]: readonly Tensor[]): Tensor {
  const sd = diagPart(square(y)).sqrt();
  checkSameSizes([sd, mu, sigma]);
  const correlation = y.div(sd.expandDims(1).mul(sd));
  return LogNormal(mu, sigma).logProb(sd).sum().add(library.LKJ(y.length, eta).logProb(correlation));
}

const { MultivariateNormal, MultivariateStudentT } = library;

export const multivariateDistributions: Builtin[] = [
  sided("multi_normal", VECTOR, "vectors, matrix", (mu, covariance) => MultivariateNormal(mu, { covariance })),
  sided("multi_normal_prec", VECTOR, "vectors, matrix", (mu, precision) => MultivariateNormal(mu, { precision })),
  sided("multi_normal_cholesky", VECTOR, "vectors, matrix", (mu, scaleTril) => MultivariateNormal(mu, { scaleTril })),
  sided("multi_student_t", VECTOR, "real, vectors, matrix", (nu, mu, covariance) =>
    MultivariateStudentT(nu, mu, { covariance }),
  ),
  sided("multi_student_t_cholesky", VECTOR, "real, vectors, matrix", (nu, mu, scaleTril) =>
    MultivariateStudentT(nu, mu, { scaleTril }),
  ),
  sided("dirichlet", VECTOR, "vectors", library.Dirichlet),
  sided("wishart", MATRIX, "real, matrix", (nu, scaleMatrix) => library.Wishart(nu, { scaleMatrix })),
  sided("inv_wishart", MATRIX, "real, matrix", (nu, scaleMatrix) => library.InverseWishart(nu, { scaleMatrix })),
  sided("wishart_cholesky", MATRIX, "real, matrix", (nu, scaleTril) => library.WishartCholesky(nu, { scaleTril })),
  sided("inv_wishart_cholesky", MATRIX, "real, matrix", (nu, scaleTril) =>
    library.InverseWishartCholesky(nu, { scaleTril }),
  ),
  correlations("lkj_corr", library.LKJ),
  correlations("lkj_corr_cholesky", library.LKJCholesky),
  define("lkj_cov_lpdf", "matrix, vector|real, vector|real, real -> real", lkjCovariance),
  multipleProcesses("multi_gp", (covariance) => ({ covariance })),
  multipleProcesses("multi_gp_cholesky", (scaleTril) => ({ scaleTril })),
  define(
    "gaussian_dlm_obs_lpdf",
    "matrix, matrix, matrix, matrix|vector, matrix, vector, matrix -> real",
    dynamicLinear,
  ),
].flat();
