// The observations that Firefly bounds. Each one's log likelihood is
//   level + lean·r − weight·curve(precision·r²),
// where the residual r is affine in the coefficients and the curve is concave, so that its tangents lie above it.
import { EffigyError } from "../../common/errors.js";
import { argumentOfSigmoid } from "../../compiler/algebra.js";
import { StudentT } from "../../distributions/continuous/student-t.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { scalar, uniformValue } from "../../tensor/apply.js";
import { totalSize } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { TracedModel, TracedSite } from "../model/traced-model.js";
import { coefficientsOf } from "./affine.js";

export interface Curve {
  at(t: number): number;
  slopeAt(t: number): number;
}

/** log 2cosh(√t/2), whose tangent is the bound of Jaakkola and Jordan (1997). */
const logisticCurve: Curve = {
  at: (t) => Math.sqrt(t) / 2 + Math.log1p(Math.exp(-Math.sqrt(t))),
  slopeAt: (t) => (t < 1e-16 ? 1 / 8 : Math.tanh(Math.sqrt(t) / 2) / (4 * Math.sqrt(t))),
};

const studentCurve: Curve = { at: Math.log1p, slopeAt: (t) => 1 / (1 + t) };

export interface TallSite {
  readonly name: string;
  /** The positions that no mask hides. */
  readonly rows: Int32Array;
  readonly residual: Tensor;
  readonly coefficients: readonly Tensor[];
  readonly curve: Curve;
  /** Known, and one for each position. */
  readonly lean: Tensor;
  /** Scalars that may depend on latents. */
  readonly level: Tensor;
  readonly weight: Tensor;
  readonly precision: Tensor;
}

/** A sweep costs the square of the number of coefficients, and a draw needs about as many sweeps as there are. */
const mostCoefficients = 300;
const mostDesignEntries = 2 ** 28;

function refuse(name: string, reason: string): never {
  throw new EffigyError(
    `firefly cannot bound the likelihood of site "${name}": ${reason}. Use nuts, or svi with a subsampled plate.`,
  );
}

function formOf({ effect, value }: TracedSite): Omit<TallSite, "name" | "rows" | "coefficients"> {
  const { name: family, parameters } = "dist" in effect ? effect.dist : refuse(effect.name, "it has no distribution");
  if (family === "Bernoulli") {
    const logits = parameters.logits ?? argumentOfSigmoid(parameters.probs);
    if (!logits) refuse(effect.name, "its probabilities are not given as { logits } or as a sigmoid");
    const [level, weight, precision] = [0, 1, 1].map(scalar);
    return { residual: logits, curve: logisticCurve, lean: value.sub(0.5), level, weight, precision };
  }
  if (family !== "StudentT") refuse(effect.name, `it is ${family}, and there are bounds for Bernoulli and StudentT`);
  const [df, scale] = [parameters.df, parameters.scale].map((parameter) => {
    if (parameter.size === 1) return parameter.reshape([]);
    return scalar(uniformValue(parameter) ?? refuse(effect.name, "its df or scale differs between observations"));
  });
  return {
    ...{ residual: parameters.loc.sub(value), curve: studentCurve, lean: scalar(0) },
    ...{
      level: StudentT(df, 0, scale).logProb(0),
      weight: df.add(1).div(2),
      precision: df.mul(scale.square()).pow(-1),
    },
  };
}

/** The observed site with the most values. Any others stay whole. */
export function tallSiteOf({ sites }: TracedModel): TallSite {
  const observed = sites.filter(({ effect }) => effect.kind === "observe");
  if (observed.length === 0) throw new EffigyError("firefly needs observations, and the model has none. Use nuts.");
  const site = observed.reduce((tallest, other) => (other.value.size > tallest.value.size ? other : tallest));
  const form = formOf(site);
  const { effect } = site;
  if (effect.kind !== "observe" || !site.value.isConcrete) return refuse(effect.name, "its value is not data");
  const { name, mask = scalar(1), scale = scalar(1), constraint } = effect;
  if (!mask.isConcrete) refuse(name, "its mask depends on a latent");
  if (uniformValue(scale) !== 1 || constraint) refuse(name, "it is scaled or constrained");
  const shape = batchShapeOf(effect);
  const shown = mask.broadcastTo(shape).values;
  const rows = Int32Array.from(shown.keys()).filter((row) => shown[row] !== 0);
  const residual = form.residual.broadcastTo(shape);
  const coefficients = coefficientsOf(residual);
  const width = totalSize(coefficients);
  if (width === 0) refuse(name, "its predictor depends on no latent");
  if (width > mostCoefficients) {
    refuse(
      name,
      `its predictor is not linear in at most ${mostCoefficients} coefficients (the fewest found is ${width})`,
    );
  }
  if (width * rows.length > mostDesignEntries) refuse(name, "its design matrix would take over 2 GiB");
  return { ...form, name, rows, residual, coefficients, lean: form.lean.broadcastTo(shape) };
}
