// Tunes the step size so that a statistic averages to its target (Nesterov 2009; Hoffman and Gelman 2014, section 3.2).

export interface DualAveraging {
  /** The log step size that the iterates are shrunk towards: μ. */
  readonly center: number;
  count: number;
  /** The mean amount by which the statistic has fallen short of its target. */
  shortfall: number;
  /** The step size to try next. */
  logStepSize: number;
  /** The step size to settle on. */
  logAverage: number;
}

const shrinkage = 0.05; // γ
const delay = 10; // t₀
const forgetting = 0.75; // κ

/** The iterates are shrunk towards `optimism` times `stepSize`, since steps that are too long are cheap to try. */
export function startDualAveraging(stepSize: number, optimism: number = 10): DualAveraging {
  const logStepSize = Math.log(stepSize);
  return { center: logStepSize + Math.log(optimism), count: 0, shortfall: 0, logStepSize, logAverage: logStepSize };
}

export function updateDualAveraging(state: DualAveraging, statistic: number, target: number): void {
  const count = ++state.count;
  state.shortfall += (target - statistic - state.shortfall) / (count + delay);
  state.logStepSize = state.center - (Math.sqrt(count) * state.shortfall) / shrinkage;
  state.logAverage += (state.logStepSize - state.logAverage) * count ** -forgetting;
}
