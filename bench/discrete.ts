// A hidden Markov model with its states summed out: against the forward algorithm by hand, at ten times the length, and
// against NumPyro's enumeration.
import assert from "node:assert";
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { compile, nuts } from "effigy-ppl";
import { Summarizer } from "../dist/internals.js";
import { forwardAlgorithm, hmm, type Series, simulateSeries } from "./discrete-models.js";
import { printTable, race, verdict } from "./measure.js";
import { environment, python } from "./peers/engines.js";

async function gradientOf(model: typeof hmm | typeof forwardAlgorithm, series: Series) {
  const start = process.cpuUsage();
  const { dim, valueAndGrad } = await compile(model as typeof hmm, series);
  const compiling = process.cpuUsage(start).user / 1000;
  const [point, gradient] = [new Float64Array(dim).map((_, i) => 0.3 * Math.sin(i + 1)), new Float64Array(dim)];
  const call = () => valueAndGrad(point, gradient);
  return { call, compiling, result: [call(), ...gradient] };
}

async function againstForwardAlgorithm(): Promise<void> {
  const rows: (string | number)[][] = [["states", "summed out", "by hand", "ratio", "at most 1.5"]];
  for (const K of [2, 3, 8]) {
    const series = simulateSeries(1000, K);
    const [summed, byHand] = [await gradientOf(hmm, series), await gradientOf(forwardAlgorithm, series)];
    byHand.result.forEach((value, i) => assert(Math.abs(summed.result[i] - value) < 1e-9 * (1 + Math.abs(value))));
    const times = race({ summed: summed.call, byHand: byHand.call });
    const ratio = times.summed / times.byHand;
    rows.push([String(K), times.summed, times.byHand, ratio, verdict(ratio <= 1.5)]);
  }
  printTable("One gradient over 1,000 steps, in µs", rows);
}

async function atTenTimesTheLength(): Promise<void> {
  const [short, long] = [
    await gradientOf(hmm, simulateSeries(1000, 3)),
    await gradientOf(hmm, simulateSeries(10_000, 3)),
  ];
  const times = race({ short: short.call, long: long.call });
  const row = (name: string, a: number, b: number) => [name, a, b, b / a, verdict(b / a <= 12)];
  printTable("Ten times the steps, with 3 states", [
    ["", "1,000", "10,000", "ratio", "at most 12"],
    row("gradient, µs", times.short, times.long),
    row("compiling, ms", short.compiling, long.compiling),
  ]);
}

/** Both start with the means in order, so that no chain settles on other labels. One estimator judges both. */
async function againstNumPyro(): Promise<void> {
  const [series, start, draws] = [simulateSeries(500, 3), [0, 3, 6], 1000];
  const began = performance.now();
  const fit = await nuts(hmm, series, { seed: 1, draws, init: { mu: start } });
  const seconds = (performance.now() - began) / 1000;
  const own = fit.summary().filter(({ name }) => !name.startsWith("z"));

  const script = fileURLToPath(new URL("peers/python/hmm_numpyro.py", import.meta.url));
  const input = JSON.stringify({ ...series, start, draws, warmup: 1000, seed: 1 });
  const peer = JSON.parse(
    execFileSync(python("numpyro"), [script], { input, env: environment, encoding: "utf8", maxBuffer: 2 ** 26 }),
  );
  const summarizer = new Summarizer(4, draws);
  const theirs = ["theta", "mu", "sigma"].flatMap((name) =>
    peer.draws[name].map((column: number[]) => summarizer.summarize(Float64Array.from(column))),
  );
  own.forEach(({ name, mean, mcseMean }, i) =>
    assert(Math.abs(mean - theirs[i].mean) < 5 * Math.hypot(mcseMean, theirs[i].mcseMean), name),
  );

  const [ess, peerEss] = [own, theirs].map((rows) => Math.min(...rows.map(({ essBulk }) => essBulk)));
  const ratio = ess / seconds / (peerEss / peer.seconds);
  printTable("4 chains on 500 steps with 3 states: the least bulk ESS of a continuous latent", [
    ["", "ESS", "seconds", "ESS per second"],
    ["Effigy, with compiling and drawing the states", ess, seconds, ess / seconds],
    [
      `NumPyro, without ${peer.compileSeconds.toFixed(1)} s of compiling`,
      peerEss,
      peer.seconds,
      peerEss / peer.seconds,
    ],
  ]);
  console.log(`  Ratio ${ratio.toFixed(1)}; at least 3: ${verdict(ratio >= 3)}`);
}

await againstForwardAlgorithm();
await atTenTimesTheLength();
await againstNumPyro();
