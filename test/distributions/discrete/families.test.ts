import * as discrete from "../../../src/distributions/discrete/index.js";
import { checkFamily, readExpected } from "../harness.js";

const expected = readExpected("discrete");

/** Checks a family whose last parameter is given by name. */
function checkNamed(name, form, invalid) {
  const table = name + form[0].toUpperCase() + form.slice(1);
  const make = (...args) => discrete[name](...args.slice(0, -1), { [form]: args.at(-1) });
  checkFamily(table, make, expected[table], { invalid });
}

// prettier-ignore
const invalid = {
  Bernoulli: [[-0.1], [1.1], [NaN]],
  Binomial: [[2.5, 0.5], [-1, 0.5], [3, 1.5]],
  Geometric: [[0], [1.1]],
  Poisson: [[-1], [Infinity]],
  NegativeBinomial: [[0, 0.5], [2, 1]],
  NegativeBinomial2: [[-1, 2], [1, 0]],
  GammaPoisson: [[0, 1], [1, 0]],
  BetaBinomial: [[0, 1, 3], [1, -1, 3], [1, 1, 0.5]],
  DiscreteUniform: [[3, 2], [0.5, 2], [0, Infinity]],
  Categorical: [[[0.5, 0.6]], [[-0.5, 1.5]]],
  OrderedProbit: [[0, [1, 0]]],
  Hypergeometric: [[3, 4, 8], [-1, 4, 2], [3, 0.5, 2]],
  BetaNegativeBinomial: [[0, 1, 3], [1, -1, 3], [1, 1, 0]],
  OrderedLogistic: [[0, [1, 0]], [0, [1, 1]]],
};
for (const name of Object.keys(invalid)) checkFamily(name, discrete[name], expected[name], { invalid: invalid[name] });

checkNamed("Bernoulli", "logits", [[NaN]]);
checkNamed("Binomial", "logits", [[3, NaN]]);
checkNamed("Geometric", "logits", [[NaN]]);
checkNamed("NegativeBinomial", "logits", [[-1, 0]]);
checkNamed("Poisson", "logRate", [[NaN]]);
checkNamed("Categorical", "logits", [[[0, NaN]], [[0, Infinity]], [[-Infinity, -Infinity]]]);
