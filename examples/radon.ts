// Radon in houses, with a level for each county that leans on the county's uranium (Gelman and Hill 2007, as modelled
// by Gorinova, Moore and Hoffman 2020). It takes the survey as a spreadsheet holds it, one row for each house.
// radon.csv is a small invented survey in that form.
//   effigy sample examples/radon.ts --data examples/radon.csv
import { math, Normal, observe, plate, sample, tensor } from "effigy-ppl";
import { categories, perCategory } from "effigy-ppl/io";

interface Data {
  county: string[];
  /** 0 if the reading was taken in a basement, and 1 if on the ground floor. */
  floor: number[];
  /** The same on every row of a county. */
  uranium: number[];
  /** Left out to predict it. */
  radon?: number[];
}

export default function* radonLevels({ county, floor, uranium, radon }: Data) {
  const counties = categories(county);
  const logUranium = tensor(perCategory(counties, uranium)).log();

  const mu = yield* sample("mu", Normal(0, 1));
  const a = yield* sample("a", Normal(0, 1));
  const b = yield* sample("b", Normal(0, 1));
  const m = yield* plate("counties", counties.labels, () => sample("m", Normal(math`${mu} + ${a} * ${logUranium}`, 1)));

  // Some readings are 0, which has no logarithm.
  const logRadon = radon && tensor(radon).add(0.1).log();
  const expected = math`${m}[${counties.codes}] + ${b} * ${floor}`;
  yield* observe("logRadon", Normal(expected, 1), logRadon, { missing: "mask" });
}
