// The stream of random numbers behind a key. The state is four words of plain data, so a run can stop and resume.

/** 128 bits that name a stream. */
export type KeyWords = readonly [number, number, number, number];

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

/** Mixes one word into a key with the quarter round of ChaCha (Bernstein 2008). */
function mix(words: Int32Array, word: number): void {
  let a = words[0] ^ word;
  let b = words[1];
  let c = words[2];
  let d = words[3];
  for (let round = 1; round <= 4; round++) {
    d = rotate(d ^ (a = (a + b + Math.imul(round, 0x9e3779b9)) | 0), 16);
    b = rotate(b ^ (c = (c + d) | 0), 12);
    d = rotate(d ^ (a = (a + b) | 0), 8);
    b = rotate(b ^ (c = (c + d) | 0), 7);
  }
  words[0] = a;
  words[1] = b;
  words[2] = c;
  words[3] = d;
}

export function absorb(words: KeyWords, word: number): KeyWords {
  const mixed = Int32Array.of(words[0], words[1], words[2], words[3]);
  mix(mixed, word);
  return [mixed[0], mixed[1], mixed[2], mixed[3]];
}

export function absorbInteger(words: KeyWords, integer: number): KeyWords {
  return absorb(absorb(words, integer | 0), Math.floor(integer / 2 ** 32) | 0);
}

// The ziggurat of Marsaglia and Tsang (2000), with the layer drawn apart from the value as in Doornik (2005).
const layers = 128;
const tailStart = 3.442619855899;
const layerArea = 9.91256303526217e-3;
const edges = new Float64Array(layers + 1);
edges[0] = layerArea / bell(tailStart);
edges[1] = tailStart;
for (let i = 2; i < layers; i++) edges[i] = Math.sqrt(-2 * Math.log(layerArea / edges[i - 1] + bell(edges[i - 1])));
const heights = edges.map(bell);
const single = new Float64Array(1);

function bell(x: number): number {
  return Math.exp(-0.5 * x * x);
}

/** xoshiro128** (Blackman and Vigna 2021). It advances the array that it is given. */
export class Rng {
  readonly state: Int32Array;

  constructor(state: Int32Array) {
    this.state = state;
  }

  static from(words: KeyWords): Rng {
    return new Rng(new Int32Array(4)).restart(words, [], 0);
  }

  /** Goes to the start of a key's stream, once the first `count` scalars of `counters` are absorbed into the key. */
  restart(words: KeyWords, counters: readonly Float64Array[], count: number): this {
    const { state } = this;
    for (let i = 0; i < 4; i++) state[i] = words[i];
    for (let i = 0; i < count; i++) {
      mix(state, counters[i][0] | 0);
      mix(state, Math.floor(counters[i][0] / 2 ** 32) | 0);
    }
    mix(state, 0x72616e64);
    return this;
  }

  /** 32 random bits, as a signed integer. */
  bits(): number {
    const s = this.state;
    const result = Math.imul(rotate(Math.imul(s[1], 5), 7), 9);
    const shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate(s[3], 11);
    return result;
  }

  /** Uniform on (0, 1): never 0 or 1, so its logarithm and its complement's are finite. */
  uniform(): number {
    this.putUniform(single, 0);
    return single[0];
  }

  /** A whole number from 0 up to, but not including, `count`. */
  below(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  /** Stores a draw, since returning one allocates unless the call is inlined. */
  putUniform(out: Float64Array, at: number): void {
    out[at] = ((this.bits() >>> 6) * 2 ** 26 + (this.bits() >>> 6) + 0.5) * 2 ** -52;
  }

  normal(): number {
    this.putNormal(single, 0);
    return single[0];
  }

  putNormal(out: Float64Array, at: number): void {
    for (;;) {
      const high = this.bits();
      const low = this.bits();
      const layer = low & (layers - 1);
      const x = (out[at] = (high + ((low >>> 12) + 0.5) * 2 ** -20) * 2 ** -31 * edges[layer]);
      if (Math.abs(x) < edges[layer + 1]) return;
      if (layer === 0) return this.moveToTail(out, at);
      this.putUniform(out, at);
      const height = heights[layer] + out[at] * (heights[layer + 1] - heights[layer]);
      out[at] = x;
      if (height < Math.exp(-0.5 * x * x)) return;
    }
  }

  fillUniform(out: Float64Array): void {
    for (let i = 0; i < out.length; i++) this.putUniform(out, i);
  }

  fillNormal(out: Float64Array): void {
    for (let i = 0; i < out.length; i++) this.putNormal(out, i);
  }

  /**
   * Fills `out` with distinct whole numbers below `taken.length`, in a time that does not depend on that (Floyd's
   * algorithm, in Bentley and Floyd 1987). `taken` is all zeros before and after.
   */
  choose(out: Float64Array, taken: Uint8Array): void {
    this.fillUniform(out);
    for (let i = 0, top = taken.length - out.length; i < out.length; i++, top++) {
      const pick = Math.floor(out[i] * (top + 1));
      out[i] = taken[pick] ? top : pick;
      taken[out[i]] = 1;
    }
    for (let i = 0; i < out.length; i++) taken[out[i]] = 0;
  }

  private moveToTail(out: Float64Array, at: number): void {
    const sign = out[at] < 0 ? -1 : 1;
    for (;;) {
      this.putUniform(out, at);
      const excess = -Math.log(out[at]) / tailStart;
      this.putUniform(out, at);
      if (-2 * Math.log(out[at]) <= excess * excess) continue;
      out[at] = sign * (tailStart + excess);
      return;
    }
  }
}
