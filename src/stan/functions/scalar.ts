/** Constants, and the functions that act on each element of a container. */
import { EffigyError } from "../../common/errors.js";
import { scalar } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { log1mexp, logit, logSubExp, xlogy } from "../../tensor/special/elementary.js";
import { lbeta, logChoose, logRising } from "../../tensor/special/gamma.js";
import { logBetaI, betaLogitQuantile } from "../../tensor/special/incomplete-beta.js";
import { logGammaP, logGammaQ } from "../../tensor/special/incomplete-gamma.js";
import { normalCdf, normalQuantile, normalQuantileOfLogs } from "../../tensor/special/normal.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { StanType } from "../types.js";
import type { Builtin, Signature } from "./builtin.js";
import { checkSameSizes, intBetween, provided } from "./checks.js";
import { define, type Signatures } from "./define.js";
import {
  acos,
  acosh,
  asin,
  asinh,
  atan2,
  atanh,
  cbrt,
  cosh,
  hypot,
  power,
  round,
  sinh,
  truncate,
} from "./elementary.js";
import { remainder } from "./operators.js";
import { elementwiseType, NUMERIC, overloads, signature, vectorized, WHOLE } from "./signature.js";

type Pointwise = (...args: Tensor[]) => Tensor;

function pointwise(name: string, signatures: Signatures, f: Pointwise): Builtin {
  return define(name, signatures, (args) => {
    checkSameSizes(args);
    return f(...args);
  });
}

export function each(signatures: Signatures, functions: Record<string, Pointwise>): Builtin[] {
  return Object.entries(functions).map(([name, f]) => pointwise(name, signatures, f));
}

/** For the functions that Stan makes reject an argument outside their domain, where `log` and `sqrt` give NaN. */
export function strict(f: Pointwise): Pointwise {
  return (...args) => {
    const result = f(...args);
    if (!result.isConcrete) return result;
    const given = (i: number): number[] => args.map(({ values, rank }) => values[rank === 0 ? 0 : i]);
    const at = result.values.findIndex((value, i) => Number.isNaN(value) && !given(i).some(Number.isNaN));
    if (at >= 0) throw new EffigyError(`It is not defined at ${given(at).join(", ")}.`);
    return result;
  };
}

export const INT_THEN_REAL: Signature = signature([WHOLE, NUMERIC], elementwiseType);
const REAL_THEN_INT = signature([NUMERIC, WHOLE], elementwiseType);

function intsLike(args: readonly StanType[]): StanType | undefined {
  const type = elementwiseType(args);
  return type && (type.kind === "real" ? { kind: "int", dims: type.dims } : undefined);
}

/** The sign of Γ(x), which changes at each pole. */
function gammaSign(x: Tensor): Tensor {
  return where(x.less(0), x.floor().mod(2).mul(-2).add(1), 1);
}

function tgamma(x: Tensor): Tensor {
  return where(x.lessEqual(0).logicalAnd(x.equal(x.floor())), NaN, x.lgamma().exp().mul(gammaSign(x)));
}

/** x (x + 1) ⋯ (x + n − 1). The negative factors are a rising product of their sizes. */
function risingFactorial(x: Tensor, n: Tensor): Tensor {
  const negatives = x.neg().ceil().clipByValue(0, n);
  const logProduct = (first: Tensor, count: Tensor): Tensor => where(count.equal(0), 0, logRising(first, count));
  const [least, rest] = [x.add(negatives), n.sub(negatives)];
  const size = logProduct(least.neg().add(1), negatives).add(logProduct(least, rest)).exp();
  const value = where(least.equal(0).logicalAnd(rest.greater(0)), 0, size.mul(gammaSign(negatives.neg())));
  return where(n.less(0), NaN, value);
}

function logMultivariateGamma(k: Tensor, x: Tensor): Tensor {
  const steps = range(k.size === 0 ? 0 : intBetween("The dimension", k.max(), 0));
  const terms = where(steps.less(k.expandDims(-1)), x.expandDims(-1).sub(steps.div(2)).lgamma(), 0);
  return terms.sum(-1).add(k.mul(k.sub(1)).mul(Math.log(Math.PI) / 4));
}

/** NaN outside a > 0 and x ≥ 0. */
function incompleteGamma(logPart: Pointwise): Pointwise {
  return strict((a, x) => where(a.greater(0).logicalAnd(x.greaterEqual(0)), logPart(a, x).exp(), NaN));
}

const constants = {
  pi: Math.PI,
  e: Math.E,
  sqrt2: Math.SQRT2,
  not_a_number: NaN,
  positive_infinity: Infinity,
  negative_infinity: -Infinity,
  machine_precision: Number.EPSILON,
};

/** With no argument, `log2` and `log10` are the natural logarithms of their bases. */
function logarithm(base: number): Builtin {
  return define(`log${base}`, [vectorized(1), ...overloads("-> real")], ([x]) => {
    if (!x) return scalar(Math.log(base));
    // Programs round these to get sizes, so a power of the base must give a whole number.
    const value = x.log().div(Math.log(base));
    const nearest = value.round();
    return value.add(
      where(scalar(base).pow(nearest).equal(x).logicalAnd(value.isFinite()), nearest.sub(value), 0).stopGradient(),
    );
  });
}

export const scalarFunctions: Builtin[] = [
  ...Object.entries(constants).map(([name, value]) => define(name, "-> real", () => scalar(value))),
  logarithm(2),
  logarithm(10),
  pointwise("abs", "T -> same", (x) => x.abs()),
  pointwise("step", "real -> real", (x) => x.less(0).logicalNot()),
  ...each("real -> int", {
    int_step: (x) => x.greater(0),
    is_inf: (x) => x.abs().equal(Infinity),
    is_nan: (x) => x.isNaN(),
  }),
  pointwise("to_int", { ...signature([NUMERIC], intsLike), dataOnly: [0] }, (x) =>
    provided(x.abs().less(2 ** 31), "The argument is outside the range of an int.", truncate(x)),
  ),
  pointwise("choose", signature([WHOLE, WHOLE], intsLike), (n, k) => {
    const count = logChoose(n, k).exp().round();
    const fits = n
      .minimum(k)
      .greaterEqual(0)
      .logicalAnd(count.less(2 ** 31));
    return provided(fits, "The arguments must not be negative, and the result must fit in an int.", count);
  }),
  ...each(vectorized(1), {
    floor: (x) => x.floor(),
    ceil: (x) => x.ceil(),
    round,
    trunc: truncate,
    sqrt: (x) => x.sqrt(),
    cbrt,
    square: (x) => x.square(),
    exp: (x) => x.exp(),
    exp2: (x) => scalar(2).pow(x),
    expm1: (x) => x.expm1(),
    log: (x) => x.log(),
    log1p: strict((x) => x.log1p()),
    log1m: strict((x) => x.neg().log1p()),
    inv: (x) => x.reciprocal(),
    inv_sqrt: (x) => x.rsqrt(),
    inv_square: (x) => x.square().reciprocal(),
    sin: (x) => x.sin(),
    cos: (x) => x.cos(),
    tan: (x) => x.tan(),
    asin,
    acos,
    atan: (x) => x.atan(),
    sinh,
    cosh,
    tanh: (x) => x.tanh(),
    asinh,
    acosh: strict(acosh),
    atanh: strict(atanh),
    logit,
    inv_logit: (x) => x.sigmoid(),
    inv_cloglog: (x) => x.exp().neg().expm1().neg(),
    log_inv_logit: (x) => x.logSigmoid(),
    log1m_inv_logit: (x) => x.neg().logSigmoid(),
    log1p_exp: (x) => x.softplus(),
    log1m_exp: log1mexp,
    erf: (x) => x.erf(),
    erfc: (x) => x.erfc(),
    inv_erfc: strict((x) => normalQuantile(x.mul(0.5)).mul(-Math.SQRT1_2)),
    Phi: normalCdf,
    Phi_approx: (x) => x.square().mul(0.07056).add(1.5976).mul(x).sigmoid(),
    inv_Phi: strict(normalQuantile),
    std_normal_qf: strict(normalQuantile),
    std_normal_log_qf: strict((x) => normalQuantileOfLogs(x, log1mexp(x))),
    tgamma: strict(tgamma),
    lgamma: (x) => x.lgamma(),
    digamma: (x) => x.digamma(),
  }),
  ...each(vectorized(2), {
    pow: power,
    fdim: (x, y) => where(x.lessEqual(y), 0, x.sub(y)),
    // Both pass over a NaN.
    fmin: (x, y) => where(x.less(y).logicalOr(y.isNaN()), x, y),
    fmax: (x, y) => where(x.greater(y).logicalOr(y.isNaN()), x, y),
    fmod: remainder,
    hypot,
    atan2,
    lmultiply: (x, y) => xlogy(x, y),
    log_diff_exp: logSubExp,
    log_inv_logit_diff: (x, y) =>
      x
        .logSigmoid()
        .add(y.neg().logSigmoid())
        .add(log1mexp(y.sub(x))),
    beta: strict((a, b) => lbeta(a, b).exp()),
    lbeta: strict(lbeta),
    lchoose: strict((n, k) => where(k.greaterEqual(-1).logicalAnd(k.lessEqual(n.add(1))), logChoose(n, k), NaN)),
    gamma_p: incompleteGamma(logGammaP),
    gamma_q: incompleteGamma(logGammaQ),
    log_rising_factorial: strict((x, n) => where(x.greater(0), logRising(x, n), NaN)),
    log_falling_factorial: strict((x, n) => where(x.greater(0), x.add(1).lgamma().sub(x.sub(n).add(1).lgamma()), NaN)),
  }),
  ...each(REAL_THEN_INT, {
    ldexp: (x, n) => x.mul(scalar(2).pow(n)),
    rising_factorial: strict(risingFactorial),
    falling_factorial: strict((x, n) => risingFactorial(x.neg(), n).mul(gammaSign(n.neg()))),
  }),
  ...each(INT_THEN_REAL, {
    binary_log_loss: (y, p) => where(y, p.log(), p.neg().log1p()).neg(),
    lmgamma: logMultivariateGamma,
  }),
  pointwise("fma", vectorized(3), (x, y, z) => x.mul(y).add(z)),
  ...each("real, real, real -> real", {
    inc_beta: strict((a, b, x) => logBetaI(a, b, x, x.neg().add(1)).exp()),
    inv_inc_beta: strict((a, b, p) => betaLogitQuantile(a, b, p.log(), p.neg().log1p()).sigmoid()),
  }),
];
