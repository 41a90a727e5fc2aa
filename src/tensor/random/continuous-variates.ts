// Rejection samplers for continuous variates.
import type { Rng } from "./rng.js";

/** The log of a gamma draw of unit rate, which stays finite where the draw would underflow. Marsaglia and Tsang (2000). */
export function putLogGamma(rng: Rng, out: Float64Array, at: number, concentrations: Float64Array): void {
  const concentration = concentrations[at];
  out[at] = NaN;
  if (!(concentration > 0 && concentration < Infinity)) return;
  const d = (concentration < 1 ? concentration + 1 : concentration) - 1 / 3;
  const scale = 1 / (3 * Math.sqrt(d));
  for (;;) {
    // The proposal is d (1 + w)³. The test is written in w, so that it does not cancel when d is large.
    rng.putNormal(out, at);
    const z = out[at];
    const w = scale * z;
    if (w <= -1) continue;
    rng.putUniform(out, at);
    const u = out[at];
    const logRoot = Math.log1p(w);
    const squeezed = u < 1 - 0.0331 * (z * z) * (z * z);
    if (!squeezed && !(Math.log(u) < 0.5 * z * z + d * (3 * (logRoot - w) - w * w * (3 + w)))) continue;
    if (concentration < 1) rng.putUniform(out, at);
    out[at] = Math.log(d) + 3 * logRoot + (concentration < 1 ? Math.log(out[at]) / concentration : 0);
    return;
  }
}

/**
 * An angle between −π and π about 0, by the wrapped Cauchy envelope of Best and Fisher (1979). Half angles take the
 * place of their cosines, so that one form serves every concentration from 0 up.
 */
export function vonMisesVariate(rng: Rng, concentration: number): number {
  if (!(concentration >= 0 && concentration < Infinity)) return NaN;
  const offset = 0.5 + 0.25 / (Math.hypot(0.5, concentration) + concentration);
  const width = Math.sqrt(offset / 2) / Math.sqrt(offset / 2 + concentration);
  for (;;) {
    const half = Math.atan(width * Math.tan(Math.PI * (rng.uniform() - 0.5)));
    const c = offset + 2 * (concentration * Math.sin(half) ** 2);
    if (rng.uniform() < c * Math.exp(1 - c)) return 2 * half;
  }
}
