// Kernel density estimates on a grid. The kernel is reflected at the ends of the range, so a density that is highest
// at a bound of its support stays high there, and none spills past it (Silverman 1986, section 2.10).
import { quantileOfSorted } from "../diagnostics/order.js";
import type { Range } from "./axes.js";

const cells = 256;

/** All of the sorted values, but for a tail so long that it would squeeze the rest into a spike. */
export function bulkRange(sorted: Float64Array): Range {
  const [least, low, high, most] = [0, 0.05, 0.95, 1].map((level) => quantileOfSorted(sorted, level));
  const reach = high > low ? 1.5 * (high - low) : Infinity;
  return [least < low - 2 * reach ? low - reach : least, most > high + 2 * reach ? high + reach : most];
}

/** The share of the values in each cell. Those outside the range count in the whole, and NaN does not. */
function cellShares(values: Float64Array, [low, high]: Range): Float64Array {
  const shares = new Float64Array(cells);
  let total = 0;
  for (const value of values) {
    if (Number.isFinite(value)) total++;
    if (value >= low && value <= high)
      shares[Math.min(cells - 1, Math.floor(((value - low) / (high - low)) * cells))]++;
  }
  return shares.map((found) => found / Math.max(1, total));
}

function blur(shares: Float64Array, bandwidth: number): Float64Array {
  const reach = Math.min(cells, Math.ceil(4 * bandwidth));
  const kernel = Float64Array.from({ length: 2 * reach + 1 }, (_, k) =>
    Math.exp(-0.5 * ((k - reach) / bandwidth) ** 2),
  );
  const total = kernel.reduce((sum, weight) => sum + weight);
  return shares.map((_, cell) => {
    let sum = 0;
    for (let k = 0, at = cell - reach; k < kernel.length; k++, at++) {
      sum += kernel[k] * shares[at < 0 ? -1 - at : at >= cells ? 2 * cells - 1 - at : at];
    }
    return sum / total;
  });
}

/**
 * In cells. It starts from the normal reference rule, which blurs separate modes together, and narrows to the optimum
 * for the curvature that a pilot estimate shows, in the manner of Sheather and Jones (1991).
 */
export function chooseBandwidth(values: Float64Array, range: Range, effectiveCount: number): number {
  const shares = cellShares(values, range);
  const mass = shares.reduce((sum, share) => sum + share);
  const mean = shares.reduce((sum, share, cell) => sum + share * cell, 0) / mass;
  const variance = shares.reduce((sum, share, cell) => sum + share * (cell - mean) ** 2, 0) / mass;
  let bandwidth = Math.max(1, 1.06 * Math.sqrt(variance) * effectiveCount ** -0.2 || 1);
  for (let round = 0; round < 5; round++) {
    const pilot = blur(shares, 1.5 * bandwidth);
    let roughness = 0;
    for (let i = 1; i < cells - 1; i++) roughness += (pilot[i - 1] - 2 * pilot[i] + pilot[i + 1]) ** 2;
    bandwidth = Math.max(1, Math.min(bandwidth, (2 * Math.sqrt(Math.PI) * effectiveCount * roughness) ** -0.2));
  }
  return bandwidth;
}

/** Points `[x, density]` from one end of the range to the other. */
export function densityCurve(values: Float64Array, range: Range, bandwidth: number): [number, number][] {
  const [low, high] = range;
  const blurred = blur(cellShares(values, range), bandwidth);
  const stride = bandwidth >= 6 ? 4 : bandwidth >= 3 ? 2 : 1;
  return Array.from({ length: cells / stride + 1 }, (_, i) => {
    const edge = i * stride;
    const share = (blurred[Math.max(0, edge - 1)] + blurred[Math.min(cells - 1, edge)]) / 2;
    return [low + (high - low) * (edge / cells), (share * cells) / (high - low)];
  });
}

/** Bins of whole numbers: one for each if there are at most 40, and otherwise of equal width. */
export class WholeBins {
  readonly width: number;
  readonly count: number;
  readonly domain: Range;

  constructor([low, high]: Range) {
    this.width = Math.ceil((high - low + 1) / 40);
    this.count = Math.floor((high - low) / this.width) + 1;
    this.domain = [low - 0.5, low - 0.5 + this.count * this.width];
  }

  /** The place that lies `fraction` of the way through a bin. */
  at(bin: number, fraction: number): number {
    return this.domain[0] + (bin + fraction) * this.width;
  }

  shares(values: Float64Array): number[] {
    const found = new Array<number>(this.count).fill(0);
    const finite = values.filter(Number.isFinite);
    for (const value of finite) {
      const bin = Math.floor((value - this.domain[0]) / this.width);
      if (bin >= 0 && bin < this.count) found[bin]++;
    }
    return found.map((number) => number / Math.max(1, finite.length));
  }
}
