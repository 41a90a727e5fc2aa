// A chain's random numbers: xoroshiro128++ (Blackman and Vigna 2021), and the ziggurat of Marsaglia and Tsang (2000).
import { get, set, Vector } from "./vector";

const layers = 256;
const tailStart = 3.6541528853610088;
const layerArea = 4.928673233974658e-3;
const edges = memory.data(8 * (layers + 1));
const heights = memory.data(8 * (layers + 1));
const twoToMinus52 = f64.EPSILON;

function bell(x: f64): f64 {
  return Math.exp(-0.5 * x * x);
}

set(edges, 0, layerArea / bell(tailStart));
set(heights, layers, 1);
for (let i = 1, edge = tailStart; i < layers; i++) {
  set(edges, i, edge);
  set(heights, i, bell(edge));
  edge = Math.sqrt(-2 * Math.log(layerArea / edge + bell(edge)));
}

/** Its sixteen bytes are the state that a chain carries from one transition to the next. */
export class Random {
  low: u64 = 0;
  high: u64 = 0;

  bits(): u64 {
    const low = this.low;
    const high = this.high;
    const mixed = low ^ high;
    this.low = rotl<u64>(low, 49) ^ mixed ^ (mixed << 21);
    this.high = rotl<u64>(mixed, 28);
    return rotl<u64>(low + high, 17) + low;
  }

  coin(): bool {
    return (this.bits() as i64) < 0;
  }

  /** Never 0 or 1. */
  uniform(): f64 {
    return (((this.bits() >> 12) as i64 as f64) + 0.5) * twoToMinus52;
  }

  fillNormal(out: Vector, count: i32): void {
    for (let i = 0; i < count;) {
      const bits = this.bits();
      const layer = (bits as i32) & (layers - 1);
      const x = ((((bits as i64) >> 11) as f64) + 0.5) * twoToMinus52 * get(edges, layer);
      if (abs(x) < get(edges, layer + 1)) set(out, i++, x);
      else if (layer == 0) set(out, i++, copysign(this.tail(), x));
      else if (this.isUnderBell(x, layer)) set(out, i++, x);
    }
  }

  private isUnderBell(x: f64, layer: i32): bool {
    const floor = get(heights, layer);
    return floor + this.uniform() * (get(heights, layer + 1) - floor) < bell(x);
  }

  private tail(): f64 {
    let excess: f64;
    do excess = -Math.log(this.uniform()) / tailStart;
    while (-2 * Math.log(this.uniform()) <= excess * excess);
    return tailStart + excess;
  }
}
