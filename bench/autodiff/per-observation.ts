// The variance of a classifier's per-observation gradients from one backward pass, against a pass for each observation.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { Categorical, Normal, randomKey, scan, type Tensor, zeros } from "effigy-ppl";
import { grad, gradEach, gradStats, jit } from "effigy-ppl/autodiff";
import { race } from "../measure.js";
import type { Row } from "./main.js";

type Weights = Record<string, Tensor>;

const [rows, inputs, hidden, classes] = [512, 200, 100, 10];
const noise = (seed: number, ...shape: number[]): Tensor => Normal(0, 0.1).sample(randomKey(seed), shape);
const weights = { w: noise(1, inputs, hidden), b: noise(2, hidden), v: noise(3, hidden, classes) };
const data = { x: noise(4, rows, inputs), y: Categorical({ logits: zeros([classes]) }).sample(randomKey(5), [rows]) };
type Data = typeof data;

function losses({ w, b, v }: Weights, { x, y }: Data): Tensor {
  return Categorical({ logits: x.matMul(w).add(b).maximum(0).matMul(v) })
    .logProb(y)
    .neg();
}

const each = (tree: Weights, f: (leaf: Tensor, name: string) => Tensor): Weights =>
  Object.fromEntries(Object.entries(tree).map(([name, leaf]) => [name, f(leaf, name)]));

/** All are compiled, and take the data as arguments. The separate passes are one loop, which never returns to JavaScript. */
const ways = {
  gradient: jit((p: Weights, given: Data) => grad((q: Weights) => losses(q, given).sum())(p)),
  onePass: jit((p: Weights, given: Data) => gradStats((q: Weights) => losses(q, given))(p).variance),
  separate: jit((p: Weights, given: Data) => {
    const none = each(p, ({ shape }) => zeros(shape));
    const [{ sums, squares }] = scan(
      (soFar, row) => {
        const g = grad((q: Weights) => losses(q, row))(p);
        const next = each(g, (leaf, name) => soFar.squares[name].add(leaf.square()));
        return [{ sums: each(g, (leaf, name) => soFar.sums[name].add(leaf)), squares: next }, null];
      },
      { sums: none, squares: none },
      given,
    );
    return each(squares, (sum, name) => sum.div(rows).sub(sums[name].div(rows).square()));
  }),
  stored: jit((p: Weights, given: Data) =>
    each(gradEach((q: Weights) => losses(q, given))(p), (all) => all.square().mean(0).sub(all.mean(0).square())),
  ),
};

const gradientOfRow = jit((p: Weights, row: Data) => grad((q: Weights) => losses(q, row))(p));
const oneByOne = data.x.unstack().map((x, i) => ({ x, y: data.y.at(i) }));

/** What one would write by hand: a call of a compiled gradient for each row, and running sums in typed arrays. */
function separateCalls(): void {
  const totals = Object.values(weights).map(({ size }) => [new Float64Array(size), new Float64Array(size)]);
  for (const row of oneByOne) {
    Object.values(gradientOfRow(weights, row)).forEach(({ values }, k) => {
      const [sums, squares] = totals[k];
      for (let i = 0; i < values.length; i++) {
        sums[i] += values[i];
        squares[i] += values[i] * values[i];
      }
    });
  }
}

/** The peak resident memory, in MB, of a new process that compiles and runs one way. */
function peakOf(way: keyof typeof ways): number {
  const jiti = fileURLToPath(new URL("../../node_modules/jiti/lib/jiti-cli.mjs", import.meta.url));
  const env = { ...process.env, PEAK_OF: way };
  return Number(execFileSync(process.execPath, [jiti, fileURLToPath(import.meta.url)], { env, encoding: "utf8" }));
}

if (process.env.PEAK_OF) {
  ways[process.env.PEAK_OF as keyof typeof ways](weights, data);
  console.log(process.resourceUsage().maxRSS / 1024);
}

export default async function (): Promise<Row[]> {
  const [found, expected] = [ways.onePass(weights, data).w, ways.separate(weights, data).w];
  const { gradient, onePass, separate, calls } = race({
    calls: separateCalls,
    gradient: () => ways.gradient(weights, data),
    onePass: () => ways.onePass(weights, data),
    separate: () => ways.separate(weights, data),
  });
  const [baseline, lean, stored] = (["gradient", "onePass", "stored"] as const).map(peakOf);
  return [
    { what: `variances of 21,100 weights over ${rows} rows, ms`, value: onePass / 1000 },
    { what: "times as fast as a call of a compiled gradient for each row", value: calls / onePass, atLeast: 10 },
    { what: "times as fast as those passes in one compiled loop", value: separate / onePass, atLeast: 10 },
    { what: "in gradients of the summed loss", value: onePass / gradient },
    {
      what: "largest relative difference",
      value: found.sub(expected).abs().max().div(expected.max()).item(),
      atMost: 1e-12,
    },
    { what: "peak memory beyond a gradient's, storing each gradient, MB", value: stored - baseline },
    { what: "peak memory beyond a gradient's, one pass, MB", value: lean - baseline, atMost: (stored - baseline) / 4 },
  ];
}
