// What sketches and Moonwalk save in SVI, and what they cost. Memory is the size of the WebAssembly memories that a
// trainer really allocates. Parameters, their gradients and the optimizer's state do not depend on the number of
// examples or draws, so the activations are what a trainer with twice as many allocates beyond one with that many.
import { Normal, observe, param, plate, randomKey, sample, sviTrainer, type Tensor } from "effigy-ppl";
import { countWasmMemory, median } from "../measure.js";
import type { Row } from "./main.js";

interface Measured {
  readonly megabytes: number;
  readonly setUp: number;
  step(): unknown;
}

function cpuMilliseconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

async function measure(start: () => Promise<{ step(): unknown }>): Promise<Measured> {
  const counter = countWasmMemory();
  const before = cpuMilliseconds();
  const trainer = await start().finally(counter.stop);
  return { megabytes: counter.bytes() / 1e6, setUp: cpuMilliseconds() - before, step: () => trainer.step() };
}

/** The CPU time of a step of one trainer over that of another. They take turns, and the first turns are not counted. */
function timeRatio(one: Measured, other: Measured, turns: number): number {
  const timeOf = ({ step }: Measured): number => {
    const before = cpuMilliseconds();
    step();
    return cpuMilliseconds() - before;
  };
  return median(Array.from({ length: 3 + turns }, () => timeOf(one) / timeOf(other)).slice(3));
}

const width = 100;

function network(depth: number, batch: number, activate: (z: Tensor) => Tensor, sketchActivations?: number) {
  const noise = (seed: number, shape: number[]): Tensor => Normal(0, 1).sample(randomKey(seed), shape);
  const [x, y] = [noise(0, [2048, 4]), noise(1, [2048])];
  function* model() {
    const layers: Tensor[][] = [];
    for (let layer = 0; layer < depth; layer++) {
      const inputs = layer === 0 ? 4 : width;
      const start = noise(2 + layer, [inputs, width]).mul(Math.sqrt(2 / inputs));
      layers.push([yield* param(`w${layer}`, start), yield* param(`b${layer}`, noise(0, [width]).mul(0.01))]);
    }
    const last = yield* sample("last", Normal(0, 0.1), { shape: [width] });
    yield* plate(
      "rows",
      2048,
      function* (rows) {
        const features = layers.reduce((h, [w, b]) => activate(h.matMul(w).add(b)), x.gather(rows));
        yield* observe("y", Normal(features.matMul(last), 1), y.gather(rows));
      },
      { subsample: batch },
    );
  }
  function* guide() {
    yield* sample("last", Normal(yield* param("loc", noise(0, [width]).mul(0.01)), 0.01));
  }
  return measure(() => sviTrainer(model, {}, { guide, seed: 1, learningRate: 1e-5, sketchActivations }));
}

async function sketchRows(
  name: string,
  depth: number,
  activate: (z: Tensor) => Tensor,
  turns: number,
  atMost?: number,
) {
  const [whole, sketched] = [await network(depth, 512, activate), await network(depth, 512, activate, 0.1)];
  const all = (await network(depth, 1024, activate)).megabytes - whole.megabytes;
  const kept = (await network(depth, 1024, activate, 0.1)).megabytes - sketched.megabytes;
  const what = `${depth} ${name} layers of ${width}, 512 examples`;
  return [
    { what: `${what}: MB of activations`, value: all },
    { what: "  with a 10% sketch", value: kept },
    { what: "  share kept", value: kept / all, atMost },
    {
      what: "  share of all memory, with the weights and their gradients",
      value: sketched.megabytes / whole.megabytes,
    },
    { what: "  time of a step, over that without", value: timeRatio(sketched, whole, turns) },
  ];
}

function flow(dim: number, layers: number, gradient: "reverse" | "moonwalk", importanceDraws: number) {
  function* funnel() {
    const scale = yield* sample("scale", Normal(0, 1));
    yield* sample("x", Normal(0, scale.exp()), { shape: [dim - 1] });
  }
  const options = { seed: 1, reparam: "none", staging: false, learningRate: 1e-3, importanceDraws } as const;
  return measure(() => sviTrainer(funnel, {}, { ...options, guide: "flow", guideOptions: { layers, gradient } }));
}

async function moonwalkRows(turns: number): Promise<Row[]> {
  // Enough draws that the activations are many of WebAssembly's pages.
  const draws = 1024;
  const rows: Row[] = [];
  const deep: Measured[] = [];
  for (const gradient of ["reverse", "moonwalk"] as const) {
    const activations: number[] = [];
    for (const layers of [8, 64]) {
      const trainer = await flow(4, layers, gradient, draws);
      activations.push((await flow(4, layers, gradient, 2 * draws)).megabytes - trainer.megabytes);
      rows.push({
        what: `${gradient}, ${layers} layers, ${draws} draws of 4: MB of activations`,
        value: activations.at(-1)!,
      });
      if (layers === 64) deep.push(trainer);
    }
    const atMost = gradient === "moonwalk" ? 1.2 : undefined;
    rows.push({ what: "  64 layers over 8", value: activations[1] / activations[0], atMost });
    rows.push({ what: "  MB of all memory at 64 layers", value: deep.at(-1)!.megabytes });
  }
  const wide = [await flow(16, 8, "reverse", 64), await flow(16, 8, "moonwalk", 64)];
  return [
    ...rows,
    { what: "moonwalk over reverse: time to set up 64 layers", value: deep[1].setUp / deep[0].setUp },
    { what: "  time of a step, 4 dimensions", value: timeRatio(deep[1], deep[0], turns) },
    { what: "  time of a step, 16 dimensions", value: timeRatio(wide[1], wide[0], 4 * turns) },
  ];
}

export default async function memory(quick: boolean): Promise<Row[]> {
  const turns = quick ? 1 : 5;
  return [
    ...(await sketchRows("ReLU", 24, (z) => z.relu(), turns, 0.25)),
    ...(quick ? [] : await sketchRows("ReLU", 4, (z) => z.relu(), turns)),
    ...(quick ? [] : await sketchRows("tanh", 24, (z) => z.tanh(), turns)),
    ...(await moonwalkRows(turns)),
  ];
}
