// The posterior with every observation's likelihood L replaced by a lower bound B that touches it at the mode. The
// bounds' product needs only sums over the data, so it costs the same for any number of observations.
import { compiling } from "../../common/compiling.js";
import { dot } from "../../common/vectors.js";
import { scalar } from "../../tensor/apply.js";
import type { ModelTarget } from "../model/target.js";
import { designOf } from "./affine.js";
import type { Curve, TallSite } from "./tall-site.js";

/** A position, with what the observations' terms need of it. */
export interface Place {
  readonly position: Float64Array;
  /** The coefficients less those at the mode. Sums around the mode lose no digits. */
  readonly shift: Float64Array;
  weight: number;
  precision: number;
  /** The log density, with every likelihood at its bound. */
  logBound: number;
}

export interface BoundedPosterior {
  readonly rows: number;
  placeAt(position: Float64Array): Place;
  /** Fills in a place whose position has been written. */
  evaluate(place: Place): void;
  /** log L − log B, for one observation. */
  gap(row: number, place: Place): number;
}

/** The tangents to the curve at the mode, and their sums as a quadratic in the shift. */
function sumTangents(
  curve: Curve,
  design: Float64Array,
  residuals: Float64Array,
  leans: Float64Array,
  precision: number,
): { slopes: Float64Array; intercepts: Float64Array; total(place: Place): number } {
  const width = design.length / residuals.length;
  const slopes = residuals.map((r) => curve.slopeAt(precision * r * r));
  const intercepts = residuals.map((r, row) => curve.at(precision * r * r) - slopes[row] * precision * r * r);
  const [gram, cross, lean] = [width * width, width, width].map((length) => new Float64Array(length));
  let [intercept, squares, leanAtMode] = [0, 0, 0];
  for (let row = 0, at = 0; row < residuals.length; row++, at += width) {
    const r = residuals[row];
    intercept += intercepts[row];
    squares += slopes[row] * r * r;
    leanAtMode += leans[row] * r;
    for (let i = 0; i < width; i++) {
      const x = design[at + i];
      if (x === 0) continue;
      const scaled = slopes[row] * x;
      lean[i] += leans[row] * x;
      cross[i] += scaled * r;
      for (let j = 0; j <= i; j++) gram[i * width + j] += scaled * design[at + j];
    }
  }
  function total({ shift, weight, precision }: Place): number {
    let sum = squares;
    for (let i = 0; i < width; i++) {
      let below = cross[i];
      for (let j = 0; j < i; j++) below += gram[i * width + j] * shift[j];
      sum += shift[i] * (2 * below + gram[i * width + i] * shift[i]);
    }
    return leanAtMode + dot(lean, shift) - weight * (intercept + precision * sum);
  }
  return { slopes, intercepts, total };
}

export async function boundAround(mode: Float64Array, site: TallSite, target: ModelTarget): Promise<BoundedPosterior> {
  const { space, traced, backend } = target;
  const { rows, curve, coefficients } = site;
  const [summary, predictor] = await compiling(() => {
    const others = [...space.terms(traced)].filter(([name]) => name !== site.name);
    const rest = others.reduce((total, [, term]) => total.add(term), scalar(0)).add(site.level.mul(rows.length));
    const outputs = [[rest, site.weight, site.precision, ...coefficients], [site.residual]];
    return Promise.all(outputs.map((nodes) => backend.compile(space.graphOf(nodes))));
  });
  for (const { input, run } of [summary, predictor]) {
    input.set(mode);
    run();
  }
  const center = summary.output.slice(3);
  const width = center.length;
  const [residuals, leans] = [predictor.output, site.lean.values].map((all) =>
    Float64Array.from(rows).map((row) => all[row]),
  );
  const design = await designOf(site.residual, coefficients, rows, backend);
  const { slopes, intercepts, total } = sumTangents(curve, design, residuals, leans, summary.output[2]);

  function evaluate(place: Place): void {
    const { input, output, run } = summary;
    input.set(place.position);
    run();
    place.weight = output[1];
    place.precision = output[2];
    for (let i = 0; i < width; i++) place.shift[i] = output[3 + i] - center[i];
    place.logBound = output[0] + total(place);
  }
  return {
    rows: rows.length,
    evaluate,
    placeAt(position) {
      const place = { position, shift: new Float64Array(width), weight: NaN, precision: NaN, logBound: NaN };
      evaluate(place);
      return place;
    },
    gap(row, { shift, weight, precision }) {
      let r = residuals[row];
      for (let i = 0, at = row * width; i < width; i++) r += design[at + i] * shift[i];
      const t = precision * r * r;
      return Math.max(0, weight * (intercepts[row] + slopes[row] * t - curve.at(t)));
    },
  };
}
