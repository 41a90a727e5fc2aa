// A test that values are uniform on (0, 1), by a simultaneous band around their empirical distribution function
// (Säilynoja, Bürkner and Vehtari 2022). The band's level is worked out exactly, so the test keeps its false-alarm rate.

/** Where the distribution function is looked at: evenly, and more closely in the tails. */
const checkpoints = [0.01, 0.025, ...Array.from({ length: 19 }, (_, i) => (i + 1) / 20), 0.975, 0.99];
/** One minus a sum of probabilities cannot be told from 0 below this. */
const resolution = 1e-10;

export class UniformityTest {
  private readonly size: number;
  private readonly logFactorials: Float64Array;
  /** For each checkpoint and each count of values below it: the chance of a count as far out on that side. */
  private readonly tails: Float64Array[];

  /** For samples of this size. */
  constructor(size: number) {
    this.size = size;
    this.logFactorials = new Float64Array(size + 1);
    for (let n = 2; n <= size; n++) this.logFactorials[n] = this.logFactorials[n - 1] + Math.log(n);
    this.tails = checkpoints.map((point) => {
      const masses = this.logFactorials.map((_, count) => this.binomial(count, size, point));
      let [below, above] = [0, 0];
      const upper = masses.toReversed().map((mass) => (above += mass));
      return masses.map((mass, count) => Math.min((below += mass), upper[size - count]));
    });
  }

  /** The chance that uniform values would stray as far at some checkpoint as these do at their worst. */
  pValue(values: readonly number[]): number {
    const counts = checkpoints.map((point) => values.filter((value) => value < point).length);
    const worst = Math.min(...counts.map((count, i) => this.tails[i][count]));
    const bound = 2 * checkpoints.length * worst;
    return bound < resolution ? bound : Math.min(1, 1 - this.chanceOfStayingInside(worst));
  }

  /** The count below each checkpoint is binomial given the count below the last, so the band is a Markov chain's. */
  private chanceOfStayingInside(level: number): number {
    let inside = new Map([[0, 1]]);
    checkpoints.forEach((point, i) => {
      const last = checkpoints[i - 1] ?? 0;
      const next = new Map<number, number>();
      this.tails[i].forEach((tail, count) => {
        // Mirrored checkpoints have equal tails, up to rounding.
        if (tail <= level * (1 + 1e-9)) return;
        let chance = 0;
        for (const [before, mass] of inside) {
          if (before <= count)
            chance += mass * this.binomial(count - before, this.size - before, (point - last) / (1 - last));
        }
        next.set(count, chance);
      });
      inside = next;
    });
    return [...inside.values()].reduce((sum, mass) => sum + mass, 0);
  }

  private binomial(count: number, trials: number, chance: number): number {
    const ways = this.logFactorials[trials] - this.logFactorials[count] - this.logFactorials[trials - count];
    return Math.exp(ways + count * Math.log(chance) + (trials - count) * Math.log1p(-chance));
  }
}
