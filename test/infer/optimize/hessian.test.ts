import { Bernoulli, HalfNormal, Normal, observe, Poisson, range, sample, scan, tensor, zeros } from "effigy-ppl";
import { describe, expect, it } from "vitest";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { simplify } from "../../../src/compiler/simplify.js";
import { modelTarget } from "../../../src/infer/model/target.js";
import { differencedHessian, exactHessian } from "../../../src/infer/optimize/hessian.js";
import { compileBlocks } from "../../../src/infer/optimize/hessian-blocks.js";
import { finishNow } from "../../../src/infer/optimize/work.js";
import { expectClose, randomTensor, rngFor } from "../../support/numeric.js";

const rng = rngFor(2);
const rows = 4000;
const [x, y] = [randomTensor(rng, [rows, 10]), randomTensor(rng, [rows]).greater(0)];
const [first, second] = [100, 60].map((count) => randomTensor(rng, [rows], 0, count).floor());

function* crossed() {
  const scale = yield* sample("scale", HalfNormal(1));
  const a = yield* sample("a", Normal(0, scale), { shape: [100] });
  const beta = yield* sample("beta", Normal(0, 1), { shape: [10] });
  const b = yield* sample("b", Normal(0, 1), { shape: [60] });
  yield* observe("y", Bernoulli({ logits: x.matMul(beta).add(a.gather(first)).add(b.gather(second).mul(scale)) }), y);
}

function* walk() {
  const level = yield* sample("level", Normal(0, 3), { shape: [100] });
  yield* observe("steps", Normal(level.slice(1).sub(level.slice(0, 99)), 0.5), zeros([99]));
  yield* observe(
    "y",
    Poisson(
      level
        .gather(first)
        .add(x.at(range(rows), 0))
        .exp(),
    ),
    y,
  );
}

/** The loop leaves its parameter to the rows. */
function* withLoop() {
  const a = yield* sample("a", Normal(0, 1), { shape: [100] });
  const decay = yield* sample("decay", Normal(0, 1));
  const [, trend] = scan((last, row) => [last.mul(decay.tanh()).add(row), last], tensor(0), x.at(range(rows), 1));
  yield* observe("y", Bernoulli({ logits: a.gather(first).add(trend) }), y);
}

const wide = randomTensor(rng, [rows, 70], -0.5, 0.5);

function* regression() {
  const beta = yield* sample("beta", Normal(0, 1), { shape: [70] });
  yield* observe("y", Bernoulli({ logits: wide.matMul(beta) }), y);
}

describe("a model's Hessian", () => {
  it.each([
    ["crossed effects and a regression", crossed, 171],
    ["a regression on a large matrix", regression, 70],
    ["a random walk", walk, 100],
    ["group effects beside a loop", withLoop, 100],
  ])("has structured blocks for %s, and equals differences of the gradient", async (_, model, covered) => {
    const target = await modelTarget(model, undefined, {}, wasmBackend);
    const blocks = await compileBlocks(simplify(target.space.logDensityGraph(target.traced)), wasmBackend, 0);
    expect(blocks?.covered.filter(Boolean).length).toBe(covered);
    const point = randomTensor(rng, [target.density.dim], -0.5, 0.5).values;
    const expected = finishNow(differencedHessian(target.density)(point));
    expectClose(finishNow((await exactHessian(target, true))(point)), expected, 1e-5);
  });
});
