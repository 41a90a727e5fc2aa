// The cost of one step of svi on a minibatch of 100 rows, as the data grow. Medians of five seeds.
import {
  Bernoulli,
  constraints,
  Normal,
  observe,
  param,
  plate,
  randomKey,
  sample,
  sviTrainer,
  type Tensor,
  zeros,
} from "effigy-ppl";
import { getHeapStatistics } from "node:v8";
import { median, printTable, verdict } from "./measure.js";

type Rows = { x: Tensor; y: Tensor };

const features = 10;
const rows = ({ y }: Rows, body) => plate("rows", y.size, body, { subsample: 100 });
const positive = (name: string, init) => param(name, init, { constraint: constraints.positive });

function* regression(data: Rows) {
  const beta = yield* sample("beta", Normal(0, 1), { shape: [features] });
  yield* rows(data, (i) => observe("y", Bernoulli({ logits: data.x.gather(i).matMul(beta) }), data.y.gather(i)));
}

/** The same work on rows that stay in the processor's cache, which tells the cost of memory from that of computing. */
function* cached(data: Rows) {
  const beta = yield* sample("beta", Normal(0, 1), { shape: [features] });
  yield* rows(data, (i) => {
    const near = i.mod(10_000);
    return observe("y", Bernoulli({ logits: data.x.gather(near).matMul(beta) }), data.y.gather(near));
  });
}

function* overdispersed(data: Rows) {
  const beta = yield* sample("beta", Normal(0, 1), { shape: [features] });
  yield* rows(data, function* (i) {
    const logits = yield* sample("z", Normal(data.x.gather(i).matMul(beta), 1));
    yield* observe("y", Bernoulli({ logits }), data.y.gather(i));
  });
}

function* globalGuide() {
  return yield* sample("beta", Normal(yield* param("loc", zeros([features])), yield* positive("scale", 0.1)));
}

function* amortized(data: Rows) {
  const beta = yield* globalGuide();
  const [shifts, spread] = [yield* param("shifts", [0, 0]), yield* positive("spread", 1)];
  yield* rows(data, (i) =>
    sample(
      "z",
      Normal(
        data.x
          .gather(i)
          .matMul(beta)
          .add(shifts.gather(data.y.gather(i))),
        spread,
      ),
    ),
  );
}

const cases = [
  ["global latents", regression, globalGuide, 4000],
  ["global latents, rows in cache", cached, globalGuide, 4000],
  ["a latent a row, amortized", overdispersed, amortized, 2000],
  ["a latent a row, mean field", overdispersed, "meanField", 2],
] as const;

const sizes = [1e4, 1e5, 1e6];
const dataSets = sizes.map((size) => {
  const x = Normal(0, 1).sample(randomKey(1), [size, features]);
  return { x, y: Bernoulli({ logits: x.sum(1).div(3) }).sample(randomKey(2)) };
});

/** Microseconds of CPU, and bytes of heap, for each step. */
async function measure(model, guide, data: Rows, steps: number, seed: number) {
  const trainer = await sviTrainer(model, data, { guide, seed });
  // The record of the ELBO doubles its room at powers of two, and none falls among the measured steps.
  trainer.step(steps > 1000 ? 4100 : steps);
  const [heap, start] = [getHeapStatistics().used_heap_size, process.cpuUsage()];
  trainer.step(steps);
  const { user, system } = process.cpuUsage(start);
  return { time: (user + system) / steps, bytes: (getHeapStatistics().used_heap_size - heap) / steps };
}

const table: (string | number)[][] = [];
for (const [name, model, guide, steps] of cases) {
  const runs = sizes.map(() => []);
  for (let seed = 1; seed <= 5; seed++) {
    for (const [i, data] of dataSets.entries()) runs[i].push(await measure(model, guide, data, steps, seed));
  }
  const times = runs.map((each) => median(each.map(({ time }) => time)));
  const bytes = median(runs.flat().map((run) => run.bytes));
  table.push([name, ...times, times[2] / times[0], steps > 1000 ? bytes : ""]);
}
printTable("Microseconds for a step of 4 draws", [["rows", ...sizes, "growth", "bytes a step"], ...table]);
for (const [name, , , , growth] of table.slice(0, 2))
  console.log(`${name}: 100 times the rows take under 1.5 times as long: ${verdict((growth as number) < 1.5)}`);
