// Crop yield against fertilizer, with an intercept and a slope for each farm. Farms with few plots borrow strength
// from the others. The data are simulated, with meanBase = 5, meanGain = 0.8 and sigma = 0.4.
//   effigy sample examples/multilevel.ts --data examples/multilevel.json
import { HalfNormal, math, Normal, observe, plate, sample } from "effigy-ppl";

interface Data {
  farms: string[];
  /** For each plot, its farm's position in `farms`. */
  farm: number[];
  /** More or less than the usual dose. */
  fertilizer: number[];
  /** Left out to predict it. */
  harvest?: number[];
}

export default function* multilevel({ farms, farm, fertilizer, harvest }: Data) {
  const meanBase = yield* sample("meanBase", Normal(0, 10));
  const meanGain = yield* sample("meanGain", Normal(0, 2));
  const sdBase = yield* sample("sdBase", HalfNormal(1));
  const sdGain = yield* sample("sdGain", HalfNormal(0.5));
  const sigma = yield* sample("sigma", HalfNormal(1));

  const { base, gain } = yield* plate("farms", farms, function* () {
    const base = yield* sample("base", Normal(meanBase, sdBase));
    const gain = yield* sample("gain", Normal(meanGain, sdGain));
    return { base, gain };
  });

  yield* plate("plots", farm.length, function* () {
    const expected = math`${base}[${farm}] + ${gain}[${farm}] * ${fertilizer}`;
    yield* observe("harvest", Normal(expected, sigma), harvest);
  });
}
