// When did the rate of some event change? The time is a discrete latent, and every candidate is weighed at each gradient.
import {
  DiscreteUniform,
  Exponential,
  nuts,
  observe,
  Poisson,
  randomKey,
  range,
  sample,
  type Tensor,
  where,
} from "effigy-ppl";

function* changePoint({ counts }: { counts: Tensor }) {
  const early = yield* sample("early", Exponential(0.2));
  const late = yield* sample("late", Exponential(0.2));
  const change = yield* sample("change", DiscreteUniform(1, counts.length - 1));
  yield* observe("counts", Poisson(where(range(counts.length).less(change), early, late)), counts);
}

const counts = Poisson(where(range(120).less(45), 3, 1)).sample(randomKey(1));

const fit = await nuts(changePoint, { counts }, { seed: 1 });
console.log(String(fit));
console.log(`Chance of a change before time 50: ${fit.draws("change").less(50).mean().item().toFixed(2)}`);
