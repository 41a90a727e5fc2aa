import type { Builtin, BuiltinTable } from "./builtin.js";
import { containers } from "./containers.js";
import { covariances } from "./covariances.js";
import { categoryDistributions } from "./distributions/categories.js";
import { multivariateDistributions } from "./distributions/multivariate.js";
import { regressions } from "./distributions/regressions.js";
import { continuousDistributions, discreteDistributions } from "./distributions/univariate.js";
import { wiener } from "./distributions/wiener.js";
import { hiddenMarkov } from "./hidden-markov.js";
import { higherOrder } from "./higher-order.js";
import { linearAlgebra } from "./linear-algebra.js";
import { operators } from "./operators.js";
import { products } from "./products.js";
import { reductions } from "./reductions.js";
import { scalarFunctions } from "./scalar.js";
import { solvers } from "./solvers.js";
import { specialFunctions } from "./special.js";
import { complexFunctions, missingSolvers, missingSpecialFunctions, missingTransforms } from "./unsupported.js";

/** The entries, under the headings of the coverage table. */
export const groups: Readonly<Record<string, readonly Builtin[]>> = {
  Operators: operators,
  "Scalar functions": [...scalarFunctions, ...specialFunctions, ...missingSpecialFunctions],
  "Reductions and sorting": reductions,
  Containers: containers,
  "Products and sparse matrices": products,
  "Linear algebra": linearAlgebra,
  "Gaussian processes": covariances,
  "Hidden Markov models": hiddenMarkov,
  "Higher-order functions": [...higherOrder, ...solvers, ...missingSolvers],
  "Variable transforms": missingTransforms,
  "Complex numbers": complexFunctions,
  "Continuous distributions": [...continuousDistributions, wiener],
  "Discrete distributions": [...discreteDistributions, ...categoryDistributions],
  "Multivariate distributions": multivariateDistributions,
  "Generalized linear models": regressions,
};

/** Stan's functions, operators and distributions, by name. */
export const builtins: BuiltinTable = new Map(
  Object.values(groups).flatMap((entries) => entries.map((entry) => [entry.name, entry] as const)),
);
