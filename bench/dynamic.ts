// The cost of running eagerly: a dynamic model against its traced twin. autodiff/gradients.ts times the tape itself.
import { compile, cond, metropolis, Normal, observe, sample } from "effigy-ppl";
import { printTable, race } from "./measure.js";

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
