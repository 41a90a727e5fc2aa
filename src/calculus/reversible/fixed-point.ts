// Numbers on which adding, and multiplying by a ratio, can be undone exactly. Each is a whole multiple of 2⁻⁵², held
// as two whole numbers in float64, which is many times faster than a BigInt.
import type { InformationBuffer } from "./information-buffer.js";

/** With this, no intermediate result passes 2⁵³. */
export const largestDenominator: number = 2 ** 12;
export const largestFixed: number = 2 ** 40;

const highsInOne = 2 ** 12;
const lowsInHigh = 2 ** 40;

export class FixedVector {
  readonly high: Float64Array;
  /** From 0 up to `lowsInHigh`. */
  readonly low: Float64Array;

  /** Zeros. */
  constructor(length: number) {
    this.high = new Float64Array(length);
    this.low = new Float64Array(length);
  }

  /** The nearest float. */
  at(i: number): number {
    return (this.high[i] + this.low[i] / lowsInHigh) / highsInOne;
  }

  /** Rounds `amount` alike for either sign, so one undoes the other. False if the result is out of range or NaN. */
  add(i: number, amount: number, sign: 1 | -1): boolean {
    const high = Math.floor(amount * highsInOne);
    const low = this.low[i] + sign * Math.floor((amount * highsInOne - high) * lowsInHigh + 0.5);
    const carry = Math.floor(low / lowsInHigh);
    this.low[i] = low - carry * lowsInHigh;
    return Math.abs((this.high[i] += sign * high + carry)) < largestFixed * highsInOne;
  }

  /**
   * Multiplies by `numerator / denominator`. The remainder of the division goes into the buffer, and a digit from it
   * fills the gap that the multiplication leaves. Swapping the two undoes it.
   */
  scale(i: number, numerator: number, denominator: number, buffer: InformationBuffer): void {
    const highQuotient = Math.floor(this.high[i] / denominator);
    const rest = (this.high[i] - highQuotient * denominator) * lowsInHigh + this.low[i];
    const lowQuotient = Math.floor(rest / denominator);
    buffer.push(rest - lowQuotient * denominator, denominator);
    const low = lowQuotient * numerator + buffer.pop(numerator);
    const carry = Math.floor(low / lowsInHigh);
    this.low[i] = low - carry * lowsInHigh;
    this.high[i] = highQuotient * numerator + carry;
  }
}
