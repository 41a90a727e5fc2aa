// The cost of running eagerly: the tape against the size of its input, and a dynamic model against its traced twin.
import { compile, cond, metropolis, Normal, observe, sample, type Tensor, tensor } from "effigy-ppl";
import { grad } from "effigy-ppl/autodiff";
import { median, printTable, race, verdict } from "./measure.js";

/** A dot product, element by element. Reading the first puts it on a tape. */
function dot(x: Tensor): Tensor {
  let total = tensor(Math.sign(x.at(0).item()));
  for (let i = 0; i < x.length; i++) total = total.add(x.at(i).mul(i % 7));
  return total;
}

function nanosecondsPerInput(f: (x: Tensor) => unknown, size: number): number {
  const x = tensor(new Float64Array(size).fill(0.5));
  const calls = Math.ceil(1e5 / size);
  const rounds = Array.from({ length: 5 }, () => {
    const start = performance.now();
    for (let i = 0; i < calls; i++) f(x);
    return (1e6 * (performance.now() - start)) / calls / size;
  });
  return median(rounds);
}

const rows = [1e3, 1e4, 1e5, 1e6].map((size) => {
  const [value, gradient] = [dot, grad(dot)].map((f) => nanosecondsPerInput(f, size));
  return [size, value, gradient, gradient / value];
});
printTable("A dot product in scalar operations, ns per input", [["inputs", "value", "gradient", "ratio"], ...rows]);
const perInput = rows.map(([, , gradient]) => gradient);
const spread = Math.max(...perInput) / Math.min(...perInput);
console.log(`  Time per input varies ${spread.toFixed(2)} times; at most 3: ${verdict(spread <= 3)}`);

/** A logistic map, which is all arithmetic on single numbers. */
function iterated(rate: Tensor): Tensor {
  let x = tensor(rate.item() > 0 ? 0.3 : 0.7);
  for (let i = 0; i < 1000; i++) x = x.mul(rate).mul(x.neg().add(1)).sin();
  return x;
}
const slope = grad(iterated);
const scalars = race({ value: () => iterated(tensor(2.5)), gradient: () => slope(2.5) });
printTable("5,000 scalar operations, µs", [
  ["value", "gradient", "ratio"],
  [scalars.value, scalars.gradient, scalars.gradient / scalars.value],
]);

const y = Array.from({ length: 100 }, (_, i) => Math.sin(i));
const kinked = (isDynamic: boolean) =>
  function* () {
    const x = yield* sample("x", Normal(0, 1));
    const [above, below] = [() => x.mul(2), () => x];
    const mean = isDynamic ? (x.item() > 0 ? above() : below()) : cond(x.greater(0), above, below);
    yield* observe("y", Normal(mean, 1), y);
  };
const [eager, traced] = [await compile(kinked(true)), await compile(kinked(false))];
const [point, gradient] = [Float64Array.of(0.3), new Float64Array(1)];
const model = race({
  eager: () => eager.valueAndGrad(point, gradient),
  traced: () => traced.valueAndGrad(point, gradient),
});
const start = performance.now();
const { chains, drawsPerChain } = await metropolis(kinked(true), {}, { seed: 1, warmup: 0, draws: 5000, moves: 1 });
printTable("One latent and 100 observations, µs", [
  ["gradient on a tape", "compiled gradient", "Metropolis move"],
  [model.eager, model.traced, (1000 * (performance.now() - start)) / (chains * drawsPerChain)],
]);
