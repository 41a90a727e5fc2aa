// The mixture of models that predicts left-out observations best (Yao, Vehtari, Simpson and Gelman 2018).

const tolerance = 1e-10;
const mostSteps = 2000;

/** How much weight to move from one model to another: at most `most`, and where the concave score stops rising. */
function bestTransfer(mixed: Float64Array, from: Float64Array, to: Float64Array, most: number): number {
  let [low, high] = [0, most];
  for (let step = 0, amount = most; step < 60; step++) {
    let [slope, curvature] = [0, 0];
    for (let i = 0; i < mixed.length; i++) {
      const change = (to[i] - from[i]) / Math.max(0, mixed[i] + amount * (to[i] - from[i]));
      slope += change;
      curvature += change * change;
    }
    if (Math.abs(slope) < (tolerance * mixed.length) / 10 || (slope > 0 && amount === most)) return amount;
    if (slope > 0) low = amount;
    else high = amount;
    const newton = amount + slope / curvature;
    amount = step % 4 < 3 && newton > low && newton < high ? newton : (low + high) / 2;
  }
  return low;
}

/**
 * Weights that sum to 1, from each model's pointwise log predictive densities. Each step moves weight from the model
 * that adds least at the margin to the one that adds most, so a useless model gets exactly 0.
 */
export function stackingWeights(pointwise: readonly Float64Array[]): number[] {
  const tops = pointwise[0].map((_, i) => pointwise.reduce((top, own) => Math.max(top, own[i]), -Infinity));
  const densities = pointwise.map((own) => own.map((value, i) => Math.exp(value - tops[i])));
  const weights = densities.map(() => 1 / densities.length);
  for (let step = 0; step < mostSteps; step++) {
    const mixed = tops.map((_, i) => densities.reduce((sum, own, k) => sum + weights[k] * own[i], 0));
    const gains = densities.map((own) => own.reduce((sum, value, i) => sum + value / mixed[i], 0) / mixed.length);
    const to = gains.indexOf(Math.max(...gains));
    const from = gains.reduce((least, gain, k) => (weights[k] > 0 && gain < gains[least] ? k : least), to);
    if (gains[to] - gains[from] < tolerance) break;
    const amount = bestTransfer(mixed, densities[from], densities[to], weights[from]);
    weights[from] -= amount;
    weights[to] += amount;
  }
  return weights;
}
