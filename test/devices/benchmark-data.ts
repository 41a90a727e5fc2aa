import { models } from "../../bench/models.js";
import { hasSharedData, readShared } from "../../bench/shared-data.js";

const series = (length: number, element: (i: number) => unknown) => Array.from({ length }, (_, i) => element(i));
const reals = (length: number, phase: number) => series(length, (i) => Math.sin(phase + 1.7 * i * i));
const labels = (length: number, count: number, stride: number = 1) =>
  series(length, (i) => Math.floor(i / stride) % count);

const schools = { y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] };

/** Made-up data of the same form as each benchmark's. */
const synthetic = {
  eightSchools: schools,
  eightSchoolsByHand: schools,
  radon: { county: labels(60, 7), logUranium: reals(7, 1), floor: labels(60, 2), logRadon: reals(60, 2) },
  germanCredit: { x: series(50, (i) => reals(6, i)), y: labels(50, 2, 3) },
  election: { S: 5, state: labels(80, 5), female: labels(80, 2), black: labels(80, 2, 7), y: labels(80, 2, 3) },
  electric: {
    ...{ G: 3, pair: labels(24, 12), grade: labels(24, 3), gradeOfPair: labels(12, 3) },
    ...{ treatment: labels(24, 2, 12), y: reals(24, 3) },
  },
  kidiq: { kid_score: series(40, (i) => 70 + ((i * 7) % 40)), mom_iq: series(40, (i) => 80 + i) },
  kilpisjarvi: { x: reals(30, 7), y: reals(30, 8), pmualpha: 9, psalpha: 100, pmubeta: 0, psbeta: 0.03 },
  diamonds: { X: series(50, (i) => reals(7, i)), Y: reals(50, 9) },
  arK: { K: 3, y: reals(40, 4) },
  garch: { y: reals(20, 5), sigma1: 0.5 },
  mixture: { y: reals(60, 6) },
  gpPoisson: { x: series(6, (i) => 4 * i - 10), k: [40, 29, 4, 9, 19, 77] },
};

/** Data by the name of the model: the benchmark's own if they are wanted and present. */
export function benchmarkData(small: boolean): Record<string, object> {
  if (small || !hasSharedData) return synthetic;
  return Object.fromEntries(Object.entries(models).map(([name, [, dataSet]]) => [name, readShared(dataSet)]));
}
