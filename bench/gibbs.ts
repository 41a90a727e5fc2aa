// What collapsing costs: the sums for each class as the classes grow, and sweeps of collapsed labels, against a
// topic-model sampler written by hand. The mixture is that of Walia et al. (2019).
import { Categorical, collapse, Dirichlet, gibbs, type Model, Normal, observe, ones } from "effigy-ppl";
import { randomKey, range, sample } from "effigy-ppl";
import { Rng, traceModel, wasmBackend } from "../dist/internals.js";
import { median, printTable, race, verdict } from "./measure.js";

function mixture(classes: number, points: number): Model<void> {
  const y = Normal(0, 14).sample(randomKey(1), [points]);
  return function* () {
    const weights = yield* sample("weights", Dirichlet(ones([classes])));
    const means = yield* sample("means", Normal(0, 14), { shape: [classes] });
    const z = yield* sample("z", Categorical(weights), { shape: [points] });
    yield* observe("y", Normal(means.gather(z), 1), y);
  };
}

/** The collapsed density as a function of the labels, so that every run takes the sums afresh. */
async function marginal(classes: number, points: number): Promise<() => void> {
  const [z, y] = traceModel(collapse(mixture(classes, points)), undefined).sites;
  const { input, run } = await wasmBackend.compile({ inputs: [z.value], outputs: [z.term!.add(y.term!)] });
  input.set(
    Categorical(ones([classes]).div(classes))
      .sample(randomKey(2), [points])
      .toFlatArray(),
  );
  return run;
}

const sums = race({ few: await marginal(5, 100_000), many: await marginal(500, 100_000) });
printTable("The collapsed density of 100,000 points", [
  ["classes", "µs"],
  ["5", sums.few],
  ["500", sums.many],
]);
console.log(
  `500 classes take ${(sums.many / sums.few).toFixed(2)} times as long as 5; under 2: ${verdict(sums.many < 2 * sums.few)}`,
);

const cpuMilliseconds = (): number => process.cpuUsage().user / 1000;

/** The median between two progress reports, which leaves compiling out. */
async function millisecondsPerSweep(model: Model<void>, warmup: number): Promise<number> {
  const times: number[] = [];
  let last = { completed: 0, time: 0 };
  function onProgress({ completed }: { completed: number }): void {
    const time = cpuMilliseconds();
    if (last.completed > 0) times.push((time - last.time) / (completed - last.completed));
    last = { completed, time };
  }
  await gibbs(model, undefined, { seed: 1, chains: 1, warmup, draws: 1, onProgress });
  return median(times);
}

const sweeps = [];
for (const [classes, points] of [
  [5, 10_000],
  [50, 10_000],
  [500, 10_000],
  [50, 100_000],
]) {
  const time = await millisecondsPerSweep(mixture(classes, points), Math.ceil(1e8 / (points * (classes + 5))));
  sweeps.push([`${classes} classes, ${points.toLocaleString("en")} points`, time, (1e6 * time) / (classes * points)]);
}
printTable("A sweep of the mixture", [["", "CPU ms", "ns a point and class"], ...sweeps]);

const [documents, topics, words, tokens] = [500, 20, 2000, 50_000];
const documentOf = range(tokens)
  .div(tokens / documents)
  .floor();
const wordOf = Categorical({ logits: range(words).add(1).log().neg() }).sample(randomKey(3), [tokens]);

function* topicModel() {
  const phi = yield* sample("phi", Dirichlet(ones([words]).mul(0.1)), { shape: [topics] });
  const theta = yield* sample("theta", Dirichlet(ones([topics]).mul(0.5)), { shape: [documents] });
  const z = yield* sample("z", Categorical(theta.gather(documentOf)));
  yield* observe("words", Categorical(phi.gather(z)), wordOf);
}

function sweepByHand(): () => void {
  const rng = Rng.from(randomKey(4).words);
  const [document, word] = [documentOf, wordOf].map((indices) => Int32Array.from(indices.toFlatArray()));
  const z = document.map(() => topics * rng.uniform());
  const [inDocument, ofWord, total] = [documents, words, 1].map((rows) => new Int32Array(rows * topics));
  const running = new Float64Array(topics);
  function count(i: number, sign: number): void {
    inDocument[document[i] * topics + z[i]] += sign;
    ofWord[word[i] * topics + z[i]] += sign;
    total[z[i]] += sign;
  }
  z.forEach((_, i) => count(i, 1));
  return () => {
    for (let i = 0; i < tokens; i++) {
      count(i, -1);
      let sum = 0;
      for (let k = 0; k < topics; k++) {
        sum +=
          ((inDocument[document[i] * topics + k] + 0.5) * (ofWord[word[i] * topics + k] + 0.1)) /
          (total[k] + 0.1 * words);
        running[k] = sum;
      }
      const level = sum * rng.uniform();
      for (z[i] = 0; running[z[i]] < level;) z[i]++;
      count(i, 1);
    }
  };
}

const sweep = sweepByHand();
const byHand = Array.from({ length: 50 }, () => {
  const start = cpuMilliseconds();
  sweep();
  return cpuMilliseconds() - start;
});
printTable(`A sweep of ${tokens.toLocaleString("en")} tokens and ${topics} topics`, [
  ["", "CPU ms"],
  ["gibbs, which also draws phi and theta", await millisecondsPerSweep(topicModel, 100)],
  ["labels alone, by hand in JavaScript", median(byHand)],
]);
