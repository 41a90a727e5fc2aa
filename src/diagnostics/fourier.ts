/** The radix-2 fast Fourier transform, in place on `real` and `imaginary`. */
export class Fourier {
  readonly real: Float64Array;
  readonly imaginary: Float64Array;
  private readonly cosines: Float64Array;
  private readonly sines: Float64Array;

  /** The length is the first power of two that reaches `least`. */
  constructor(least: number) {
    let length = 2;
    while (length < least) length *= 2;
    this.real = new Float64Array(length);
    this.imaginary = new Float64Array(length);
    this.cosines = Float64Array.from({ length: length / 2 }, (_, k) => Math.cos((2 * Math.PI * k) / length));
    this.sines = Float64Array.from({ length: length / 2 }, (_, k) => -Math.sin((2 * Math.PI * k) / length));
  }

  transform(): void {
    const { real, imaginary, cosines, sines } = this;
    const length = real.length;
    this.reverseBits();
    for (let half = 1; half < length; half *= 2) {
      const stride = length / (2 * half);
      for (let k = 0; k < half; k++) {
        const cos = cosines[k * stride];
        const sin = sines[k * stride];
        for (let i = k; i < length; i += 2 * half) {
          const j = i + half;
          const x = real[j] * cos - imaginary[j] * sin;
          const y = real[j] * sin + imaginary[j] * cos;
          real[j] = real[i] - x;
          imaginary[j] = imaginary[i] - y;
          real[i] += x;
          imaginary[i] += y;
        }
      }
    }
  }

  /** Moves each element to the index whose bits are those of its own, backwards. */
  private reverseBits(): void {
    const { real, imaginary } = this;
    for (let i = 1, j = 0; i < real.length; i++) {
      let bit = real.length >> 1;
      for (; j & bit; bit >>= 1) j ^= bit;
      j |= bit;
      if (i >= j) continue;
      const x = real[i];
      const y = imaginary[i];
      real[i] = real[j];
      imaginary[i] = imaginary[j];
      real[j] = x;
      imaginary[j] = y;
    }
  }
}
