import { setTimeout as sleep } from "node:timers/promises";
import { nuts, randomKey } from "effigy-ppl";
import { beforeAll, expect, test } from "vitest";
import { Rng } from "../../../src/tensor/random/rng.js";
import { type Child, startRedis, startWorker, until } from "../../support/cluster.js";
import { data, digest, schools } from "../models.js";
import { cleanUpAfterEach, endless, openCluster, progressWatch } from "./fixture.js";

cleanUpAfterEach();

/** A second or two for each chain, half of it in warm-up. */
const long = { seed: 1, chains: 2, warmup: 250_000, draws: 1000, thin: 250 };
let expected: string;
beforeAll(async () => void (expected = digest(await nuts(schools, data, long))));

const startsOf = (worker: Child) =>
  [...worker.stderr.matchAll(/Took .* at iteration (\d+)/g)].map(([, at]) => Number(at));

test("twenty kills at random moments lose nothing", async () => {
  const { url, cluster: workers, emptied } = await openCluster();
  const rng = Rng.from(randomKey(1).words);
  const starts: number[] = [];
  let [kills, fits] = [0, 0];
  // Enough fits at once that a new worker finds a chain while a dead one's lock runs out. Each must be whole.
  async function keepFitting() {
    do {
      expect(digest(await nuts(schools, data, { ...long, workers }))).toBe(expected);
      fits++;
    } while (kills < 20);
  }
  async function keepKilling() {
    while (kills < 20) {
      const worker = await startWorker(url);
      await until(() => kills >= 20 || /Took/.test(worker.stderr));
      await sleep(1500 * rng.uniform());
      if (kills++ >= 20) return;
      await worker.stop("SIGKILL");
      starts.push(...startsOf(worker));
    }
    await startWorker(url);
  }
  await Promise.all([keepFitting(), keepFitting(), keepFitting(), keepKilling(), keepKilling()]);
  expect(fits).toBeGreaterThanOrEqual(3);
  expect(starts.filter((iteration) => iteration > 0).length).toBeGreaterThan(1);
  await emptied();
});

test("a worker that is told to stop hands back its chains, without waiting for their locks", async () => {
  const { url, cluster: workers, redis } = await openCluster();
  const { seen, onProgress } = progressWatch();
  const run = nuts(schools, data, { ...long, workers, onProgress });
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    const worker = await (await startWorker(url, 2)).says(/Took[^]*Took/);
    await sleep(200);
    expect(await worker.stop(signal)).toBe(0);
    expect(worker.stderr.match(/Handed back/g)).toHaveLength(2);
    expect(await redis.llen("effigy:chains:wait")).toBe(2);
  }
  const last = await startWorker(url, 2);
  expect(digest(await run)).toBe(expected);
  expect(Math.min(...startsOf(last))).toBeGreaterThan(0);
  expect(seen).toEqual(seen.toSorted((a, b) => a - b));
});

test("a worker that was paused until it lost its lock writes nothing when it wakes", async () => {
  const { url, cluster: workers } = await openCluster();
  const { onProgress, begun } = progressWatch();
  const sleeper = await startWorker(url, 2);
  const run = nuts(schools, data, { ...long, workers, onProgress });
  await begun();
  sleeper.process.kill("SIGSTOP");
  await (await startWorker(url, 2)).says(/Took[^]*Took/);
  sleeper.process.kill("SIGCONT");
  expect(digest(await run)).toBe(expected);
  expect(sleeper.stderr).toMatch(/Lost the lock/);
  expect(sleeper.stderr).not.toMatch(/Finished/);
});

test("a run survives dropped connections, and a Redis that restarts empty", async () => {
  const { url, port, server, redis, cluster: workers, notices, emptied } = await openCluster();
  const { onProgress, begun } = progressWatch();
  await startWorker(url);
  const run = nuts(schools, data, { ...long, workers, onProgress });
  await begun();
  for (const type of ["normal", "pubsub"]) await redis.client("KILL", "TYPE", type);
  await sleep(700);
  await server.stop();
  await sleep(1000);
  await startRedis(port);
  expect(digest(await run)).toBe(expected);
  expect(notices).toContainEqual(expect.stringMatching(/Sending it again/));
  await emptied();
});

test.each(["SIGKILL", "SIGSTOP"] as const)("a Redis that stays away after %s is an error", async (signal) => {
  const { url, server, cluster: workers } = await openCluster({ patience: 1 });
  const { onProgress, begun } = progressWatch();
  const worker = await startWorker(url);
  const run = nuts(schools, data, { ...endless, workers, onProgress });
  await begun();
  server.process.kill(signal);
  const stopped = worker.stop("SIGTERM");
  await expect(run).rejects.toThrow(/^Lost Redis at redis:\/\/127\.0\.0\.1:\d+: it has not answered for 1 s/);
  expect(await stopped).toBe(0);
});
