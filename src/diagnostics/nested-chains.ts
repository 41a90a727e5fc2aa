// R-hat and effective sample size for many short chains. Nested R-hat (Margossian et al. 2024) compares superchains,
// groups of chains that share a start: their means agree once the start is forgotten, however short the chains are.

/** Has the interface of `SplitChains`. Chains that are long enough are cut in two, as ArviZ does. */
export class NestedChains {
  readonly values: Float64Array;
  private readonly chains: number;
  private readonly superchains: number;
  /** Of a half chain, or of a whole one if it is not cut. */
  private readonly length: number;
  private readonly means: Float64Array;
  /** The sum of squares about those means. */
  private squares: number = NaN;

  constructor(chains: number, drawsPerChain: number, superchains: number) {
    const pieces = drawsPerChain < 4 ? 1 : 2;
    this.chains = chains;
    this.superchains = superchains;
    this.length = Math.floor(drawsPerChain / pieces);
    this.means = new Float64Array(pieces * chains);
    this.values = new Float64Array(this.means.length * this.length);
  }

  center(): this {
    const { values, means, length } = this;
    this.squares = 0;
    for (let piece = 0; piece < means.length; piece++) {
      means[piece] = meanOf(values, piece * length, length);
      this.squares += squaresOf(values, piece * length, length, means[piece]);
    }
    return this;
  }

  rhat(): number {
    const { means, superchains, length } = this;
    const { between, squares } = analyze(means, superchains);
    const betweenChains = means.length > superchains ? squares / (means.length - superchains) : 0;
    const withinChains = length > 1 ? this.squares / (means.length * (length - 1)) : 0;
    return Math.sqrt(1 + between / (betweenChains + withinChains));
  }

  /**
   * The error of the grand mean is read off the spread of the chains' means. Unlike a sum of autocorrelations, that
   * holds for chains shorter than their memory, and for chains that are not reversible.
   */
  effectiveSize(): number {
    const { values, means, chains, length } = this;
    const total = this.squares + length * squaresOf(means, 0, means.length, meanOf(means, 0, means.length));
    const size = (chains * total) / (values.length - 1) / analyze(means, chains).between;
    return Math.min(size, values.length * Math.log10(values.length));
  }
}

/** Summing differences from the first value gives a constant a variance of exactly 0. */
function meanOf(values: Float64Array, begin: number, count: number): number {
  let sum = 0;
  for (let i = begin; i < begin + count; i++) sum += values[i] - values[begin];
  return values[begin] + sum / count;
}

function squaresOf(values: Float64Array, begin: number, count: number, mean: number): number {
  let sum = 0;
  for (let i = begin; i < begin + count; i++) sum += (values[i] - mean) ** 2;
  return sum;
}

/** For equal runs of `values`: the variance of their means, and the sum of squares within them. */
function analyze(values: Float64Array, groups: number): { between: number; squares: number } {
  const size = values.length / groups;
  const means = Float64Array.from({ length: groups }, (_, group) => meanOf(values, group * size, size));
  return {
    between: squaresOf(means, 0, groups, meanOf(means, 0, groups)) / (groups - 1),
    squares: means.reduce((sum, mean, group) => sum + squaresOf(values, group * size, size, mean), 0),
  };
}
