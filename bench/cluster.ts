// A batch of fits on one single-threaded worker, and on two. Each fit is a logistic regression with 20 coefficients and
// varying intercepts for 50 groups, on 5,000 synthetic rows of its own, by nuts with 4 chains of 2,000 draws. The time
// is the client's, from the call to the last result: it includes tracing, compiling and choosing the centering. On two
// cores that work competes with the workers, so lighter fits (--draws N) gain less.
import { Bernoulli, HalfNormal, Normal, observe, randomKey, sample, type Tensor, tensor } from "effigy-ppl";
import { connect, fitMany } from "effigy-ppl/cluster";
import { Rng } from "../dist/internals.js";
import { cleanUp, startRedis, startWorker } from "../test/support/cluster.js";
import { median, printTable, verdict } from "./measure.js";

const quick = process.argv.includes("--quick");
const [fits, rounds] = quick ? [4, 1] : [12, 3];
const drawsAt = process.argv.indexOf("--draws");
const draws = drawsAt < 0 ? 2000 : Number(process.argv[drawsAt + 1]);
const [rows, columns, groups] = [5000, 20, 50];

type Data = { x: Tensor; group: number[]; y: number[] };

function* regression({ x, group, y }: Data) {
  const mu = yield* sample("mu", Normal(0, 2));
  const tau = yield* sample("tau", HalfNormal(1));
  const alpha = yield* sample("alpha", Normal(mu, tau), { shape: [groups] });
  const beta = yield* sample("beta", Normal(0, 1), { shape: [columns] });
  yield* observe("y", Bernoulli({ logits: alpha.gather(group).add(x.matMul(beta)) }), y);
}

function simulate(seed: number): Data {
  const rng = Rng.from(randomKey(seed).words);
  const normals = (length: number, scale: number) => Array.from({ length }, () => scale * rng.normal());
  const [alpha, beta] = [normals(groups, 0.7), normals(columns, 0.3)];
  const x = Array.from({ length: rows }, () => normals(columns, 1));
  const group = x.map(() => Math.floor(groups * rng.uniform()));
  const logits = x.map((row, i) => row.reduce((sum, value, k) => sum + value * beta[k], alpha[group[i]]));
  return { x: tensor(x), group, y: logits.map((logit) => Number(rng.uniform() < 1 / (1 + Math.exp(-logit)))) };
}

const dataSets = Array.from({ length: fits }, (_, seed) => simulate(seed));

async function timeBatch(url: string, count: number) {
  const processes = await Promise.all(Array.from({ length: count }, () => startWorker(url, 1)));
  const workers = await connect(url);
  // So that no contender pays for cold code.
  await fitMany(regression, dataSets.slice(0, 1), { seed: 1, workers });
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  const results = await fitMany(regression, dataSets, { seed: 1, draws, workers });
  const [seconds, { user, system }] = [(performance.now() - start) / 1000, process.cpuUsage(cpu)];
  await workers.close();
  await Promise.all(processes.map((worker) => worker.stop("SIGTERM")));
  const taus = results.map((result) => {
    if (result.status === "rejected") throw result.reason;
    return result.value.draws("tau").toArray();
  });
  return { seconds, client: (user + system) / 1e6, taus: JSON.stringify(taus) };
}

try {
  const { url } = await startRedis();
  const runs: Awaited<ReturnType<typeof timeBatch>>[][] = [[], []];
  for (let round = 0; round < rounds; round++) for (const i of [0, 1]) runs[i].push(await timeBatch(url, i + 1));
  const [one, two] = runs.map((own) =>
    (["seconds", "client"] as const).map((name) => median(own.map((run) => run[name]))),
  );
  printTable(`${fits} fits of ${rows} rows and ${draws} draws a chain, median of ${rounds}`, [
    ["workers", "seconds", "client's CPU seconds"],
    ["1", ...one],
    ["2", ...two],
  ]);
  const ratio = one[0] / two[0];
  console.log(`\nTwo workers are ${ratio.toFixed(2)} times as fast as one. At least 1.7: ${verdict(ratio >= 1.7)}`);
  console.log(`The same draws every time: ${verdict(new Set(runs.flat().map(({ taus }) => taus)).size === 1)}`);
} finally {
  await cleanUp();
}
