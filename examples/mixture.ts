// A mixture of normals with a label for each point. The labels are summed out for sampling, and drawn again afterwards.
import {
  Categorical,
  constraints,
  deterministic,
  Dirichlet,
  LogNormal,
  Normal,
  nuts,
  observe,
  randomKey,
  sample,
  tensor,
  type Tensor,
} from "effigy-ppl";

function* mixture({ y }: { y: Tensor }) {
  const weights = yield* sample("weights", Dirichlet([2, 2, 2]));
  // In order, or the components could swap labels.
  const mu = yield* sample("mu", Normal(0, 5), { shape: [3], constraint: constraints.ordered });
  const sigma = yield* sample("sigma", LogNormal(0, 0.5));
  const z = yield* sample("z", Categorical(weights), { shape: [y.length] });
  yield* observe("y", Normal(mu.gather(z), sigma), y);
  yield* deterministic("inMiddle", z.equal(1).sum());
}

const labels = Categorical([0.2, 0.5, 0.3]).sample(randomKey(1), [300]);
const y = Normal(tensor([-4, 0, 4]).gather(labels), 1).sample(randomKey(2));

const fit = await nuts(mixture, { y }, { seed: 1 });
console.log(String(fit));
console.log(`Share of labels drawn right: ${fit.draws("z").equal(labels).mean().item().toFixed(2)}`);
