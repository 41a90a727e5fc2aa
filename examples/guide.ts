// A hand-written guide. Each pump's count of failures has a Poisson rate, and the rates share a Gamma prior. The guide
// is amortized: it computes a rate's distribution from its row, so it trains on minibatches and serves new rows at once.
import {
  constraints,
  Gamma,
  LogNormal,
  observe,
  param,
  plate,
  Poisson,
  randomKey,
  sample,
  svi,
  type Tensor,
  tensor,
} from "effigy-ppl";

interface Pumps {
  hours: Tensor;
  failures: Tensor;
}

const batch = ({ hours }: Pumps) => ({ subsample: Math.min(50, hours.size) });
const positive = (name: string, init: number) => param(name, init, { constraint: constraints.positive });

function* model(data: Pumps) {
  const mean = yield* sample("mean", LogNormal(0, 2));
  function* pump(i: Tensor) {
    const rate = yield* sample("rate", Gamma(2, tensor(2).div(mean)));
    yield* observe("failures", Poisson(rate.mul(data.hours.gather(i))), data.failures.gather(i));
  }
  yield* plate("pumps", data.hours.size, pump, batch(data));
}

function* guide(data: Pumps) {
  yield* sample("mean", LogNormal(yield* param("loc", 0), yield* positive("scale", 0.1)));
  const priorFailures = yield* positive("priorFailures", 1);
  const priorHours = yield* positive("priorHours", 1);
  const pump = (i: Tensor) =>
    sample("rate", Gamma(priorFailures.add(data.failures.gather(i)), priorHours.add(data.hours.gather(i))));
  yield* plate("pumps", data.hours.size, pump, batch(data));
}

// Simulated with a mean rate of 0.5, so the guide should learn about 2 prior failures in 4 prior hours.
const hours = LogNormal(2, 0.5).sample(randomKey(1), [500]);
const failures = Poisson(Gamma(2, 4).sample(randomKey(2), [500]).mul(hours)).sample(randomKey(3));

const fit = await svi(model, { hours, failures }, { guide, seed: 1, draws: 200 });
for (const [name, value] of Object.entries(fit.params)) console.log(name, value.item().toFixed(2));

const fresh = await fit.applyTo({ hours: tensor([1, 100]), failures: tensor([3, 3]) }, { seed: 1 });
console.log("The rates of two new pumps:", fresh.draws("rate").mean([0, 1]).toArray());
