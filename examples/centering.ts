// The same model wants opposite parameterizations for weak and for strong data.
//   npx jiti examples/centering.ts
import { compareCentering } from "effigy-ppl";
import schools from "./eight-schools.js";

const y = [28, 8, -3, 7, -1, 1, 18, 12];
const sigma = [15, 10, 16, 11, 9, 11, 10, 18];

for (const shrink of [1, 30]) {
  console.log(`\nStandard errors divided by ${shrink}`);
  const data = { y, sigma: sigma.map((error) => error / shrink) };
  console.log(String(await compareCentering(schools, data, { seed: 1, draws: 500 })));
}
