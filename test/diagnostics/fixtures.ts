/** The draws that scripts/expected/diagnostics.py gave to ArviZ: AR(1) chains, one after another. */
export function makeDraws({ seed, chains, draws, phi = 0, kind = "plain", shift = 0, stretch = 0, drift = 0 }) {
  let state = seed;
  const noise = () => {
    let total = -2;
    for (let i = 0; i < 4; i++) total += (state = (state * 48271) % 2147483647) / 2147483647;
    return total;
  };
  const shape = {
    plain: (x) => x,
    heavy: (x) => x / noise(),
    skewed: (x) => x * x * x * x * x * x,
    ties: (x) => Math.floor(x * 2),
    binary: (x) => Number(x > 0.3),
    rare: (x) => Number(x > 1.3),
  }[kind];
  const values = new Float64Array(chains * draws);
  for (let chain = 0; chain < chains; chain++) {
    for (let draw = 0, x = 0; draw < draws; draw++) {
      x = phi * x + noise();
      values[chain * draws + draw] = shape(x * (1 + stretch * chain) + shift * chain + drift * draw);
    }
  }
  return values;
}
