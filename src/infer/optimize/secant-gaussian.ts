// The Gaussian that L-BFGS believes in at one point of its path.
import { addScaled, dot } from "../../common/vectors.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Lbfgs, Secant } from "./lbfgs.js";

/** The matrix I + u vᵀ. */
interface Factor {
  readonly u: Float64Array;
  readonly v: Float64Array;
  readonly determinant: number;
}

/**
 * Its covariance is S Sᵀ, where S is a diagonal times one factor for each secant: the product form of the BFGS update
 * (Brodlie, Gourlay and Greenstadt 1973). This is the Pathfinder paper's matrix, with no QR decomposition to make.
 */
export class SecantGaussian {
  readonly mean: Float64Array;
  readonly secants: readonly Secant[];
  private readonly scales: Float64Array;
  private readonly factors: Factor[] = [];
  private readonly logPeak: number;

  static of({ position, direction, diagonal, secants }: Lbfgs): SecantGaussian {
    return new SecantGaussian(
      position.map((x, i) => x + direction[i]),
      diagonal,
      [...secants],
    );
  }

  constructor(mean: Float64Array, diagonal: Float64Array, secants: readonly Secant[]) {
    this.mean = mean;
    this.secants = secants;
    this.scales = diagonal.map(Math.sqrt);
    this.logPeak = this.scales.reduce((sum, scale) => sum - Math.log(scale * Math.sqrt(2 * Math.PI)), 0);
    for (const { step, fall, curvature } of secants) {
      // In the coordinates that the factors so far make standard, the update starts from the identity.
      const u = this.whiten(step.slice());
      const whiteFall = fall.map((change, i) => change * this.scales[i]);
      for (const factor of this.factors) addScaled(whiteFall, dot(factor.u, whiteFall), factor.v);
      const determinant = Math.sqrt(dot(u, u) / curvature);
      this.factors.push({ u, v: u.map((x, i) => (x / determinant - whiteFall[i]) / curvature), determinant });
      this.logPeak -= Math.log(determinant);
    }
  }

  /** The draw that standard normal `noise` stands for. */
  pointAt(noise: Float64Array): Float64Array {
    const { factors, mean, scales } = this;
    const point = noise.slice();
    for (let k = factors.length - 1; k >= 0; k--) addScaled(point, dot(factors[k].v, point), factors[k].u);
    for (let i = 0; i < point.length; i++) point[i] = mean[i] + scales[i] * point[i];
    return point;
  }

  draw(rng: Rng): Float64Array {
    return this.pointAt(this.mean.map(() => rng.normal()));
  }

  logDensityOfNoise(noise: Float64Array): number {
    return this.logPeak - dot(noise, noise) / 2;
  }

  logDensity(point: Float64Array): number {
    const offset = point.slice();
    addScaled(offset, -1, this.mean);
    return this.logDensityOfNoise(this.whiten(offset));
  }

  /** Multiplies by the inverse of S, in place. */
  private whiten(vector: Float64Array): Float64Array {
    for (let i = 0; i < vector.length; i++) vector[i] /= this.scales[i];
    for (const { u, v, determinant } of this.factors) addScaled(vector, -dot(v, vector) / determinant, u);
    return vector;
  }
}
