// Neal's funnel (2003). There are no data: v sets the spread of x, so the draws should fill a funnel with a long neck.
import { Normal, sample } from "effigy-ppl";

export default function* funnel() {
  const v = yield* sample("v", Normal(0, 3));
  yield* sample("x", Normal(0, v.div(2).exp()), { shape: [9] });
}
