import { deterministic, HalfNormal, Normal, nuts, observe, sample } from "effigy-ppl";
import { expect, test } from "vitest";

function* groups(y: number[]) {
  const tau = yield* sample("tau", HalfNormal(1));
  const theta = yield* sample("theta", Normal(0, tau), { shape: [y.length] });
  yield* deterministic("total", theta.sum());
  yield* observe("y", Normal(theta, 1), y);
}

test("compiling is reported in measures that do not overlap, and none is left behind", async () => {
  const seen: PerformanceEntry[] = [];
  const collector = new PerformanceObserver((list) => seen.push(...list.getEntries()));
  collector.observe({ entryTypes: ["measure"] });
  await nuts(groups, [1, -1, 2], { seed: 1, chains: 1, warmup: 30, draws: 30, workers: 1 });
  const measures = [...seen, ...collector.takeRecords()].filter(({ name }) => name === "effigy: compile");
  collector.disconnect();
  expect(measures.length).toBeGreaterThan(2);
  measures.slice(1).forEach(({ startTime }, i) => {
    expect(startTime).toBeGreaterThanOrEqual(measures[i].startTime + measures[i].duration - 1e-6);
  });
  expect(performance.getEntriesByName("effigy: compile")).toEqual([]);
});

test("no measure is open while a chain reports its progress, and one is whenever the model is traced", async () => {
  const seen: PerformanceEntry[] = [];
  const collector = new PerformanceObserver((list) => seen.push(...list.getEntries()));
  collector.observe({ entryTypes: ["measure"] });
  const [traces, reports]: number[][] = [[], []];
  function* watched(y: number[]) {
    traces.push(performance.now());
    yield* groups(y);
  }
  const onProgress = () => void reports.push(performance.now());
  await nuts(watched, [1, -1, 2], { seed: 1, chains: 1, warmup: 30, draws: 30, workers: 1, onProgress });
  const measures = [...seen, ...collector.takeRecords()];
  collector.disconnect();
  const isMeasured = (time) =>
    measures.some(({ startTime, duration }) => time >= startTime && time <= startTime + duration);
  expect(traces.map(isMeasured)).toEqual([true, true]);
  expect(new Set(reports.map(isMeasured))).toEqual(new Set([false]));
});
