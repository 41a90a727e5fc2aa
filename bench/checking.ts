// The cost of `loo` and `waic` as a regression's rows grow, beside the size of the table that they do not hold.
import { HalfNormal, loo, Normal, nuts, observe, sample, waic } from "effigy-ppl";

function* line({ x, y }: { x: number[]; y: number[] }) {
  const slope = yield* sample("slope", Normal(0, 5));
  yield* observe("y", Normal(slope.mul(x), yield* sample("sigma", HalfNormal(1))), y);
}

async function cpuSeconds(work: () => Promise<unknown>): Promise<string> {
  const start = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(start);
  return ((user + system) / 1e6).toFixed(2);
}

console.log("| Rows | loo, CPU s | waic, CPU s | Peak memory, MB | Table of 4,000 draws, MB |");
console.log("| --- | --- | --- | --- | --- |");
for (const rows of process.argv.includes("--quick") ? [1000, 10_000] : [1000, 10_000, 100_000]) {
  const x = Array.from({ length: rows }, (_, i) => Math.sin(i));
  const data = { x, y: x.map((own, i) => own + Math.cos(i * i)) };
  const fit = await nuts(line, data, { seed: 1, workers: 1 });
  const times = [await cpuSeconds(() => loo(line, fit, data)), await cpuSeconds(() => waic(line, fit, data))];
  const peak = Math.round(process.resourceUsage().maxRSS / 1000);
  console.log(`| ${[rows, ...times, peak, (rows * 4000 * 8) / 1e6].join(" | ")} |`);
}
