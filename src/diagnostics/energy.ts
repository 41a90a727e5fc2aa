/**
 * E-BFMI of one chain: how far redrawing the momentum moves the energy, against how far the energy ranges
 * (Betancourt 2016). Near 1 is ideal. NaN if the energy is constant.
 */
export function energyFraction(energy: Float64Array): number {
  let mean = 0;
  for (let i = 0; i < energy.length; i++) mean += (energy[i] - mean) / (i + 1);
  let jumps = 0;
  let spread = 0;
  for (let i = 0; i < energy.length; i++) {
    if (i > 0) jumps += (energy[i] - energy[i - 1]) ** 2;
    spread += (energy[i] - mean) ** 2;
  }
  return jumps / spread;
}
