// Minutes to work against distance, with a pace for each way of
// travelling. A CSV file arrives as an object of columns. The data
// are simulated, with wait = 4 and spread = 0.15.
import { HalfNormal, LogNormal, math, observe, plate, sample } from "effigy-ppl";
import { categories } from "effigy-ppl/io";

interface Data {
  mode: string[];
  km: number[];
  minutes: number[];
}

export default function* commutes({ mode, km, minutes }: Data) {
  const { codes, labels } = categories(mode);
  const wait = yield* sample("wait", HalfNormal(10));
  const spread = yield* sample("spread", HalfNormal(0.5));
  const pace = yield* plate("modes", labels, function* () {
    return yield* sample("pace", LogNormal(1.5, 1));
  });
  const usual = math`${wait} + ${pace}[${codes}] * ${km}`;
  yield* observe("minutes", LogNormal(usual.log(), spread), minutes);
}
