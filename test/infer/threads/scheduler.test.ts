// The scheduler and the workers' logic, with make-believe threads and a make-believe clock.
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { EffigyError } from "../../../src/common/errors.js";
import { createChain } from "../../../src/infer/mcmc/chain.js";
import { resolveSettings } from "../../../src/infer/mcmc/settings.js";
import { yieldToEventLoop } from "../../../src/infer/threads/event-loop.js";
import { Scheduler } from "../../../src/infer/threads/scheduler.js";
import { serveTurns } from "../../../src/infer/threads/serve-turns.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { eightSchools, product } from "../mcmc/densities.js";

let tick;
beforeEach(() => {
  let time = 0;
  tick = 1;
  vi.spyOn(performance, "now").mockImplementation(() => (time += tick));
});
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

/** Threads that run on this one, and get only clones as real ones do. */
function pretendPlatform({ density = eightSchools, broken = false } = {}) {
  const threads = [];
  const startThread = (setup, onReply) => {
    const thread = { turns: 0, stopped: false };
    const later = (action) => setImmediate(() => thread.stopped || action());
    const reply = (message, transfer) => {
      const clone = structuredClone(message, { transfer });
      later(() => onReply(clone));
    };
    threads.push(thread);
    if (broken) reply({ kind: "error", error: new Error("no such file"), isMistake: false }, []);
    const serve = broken ? undefined : serveTurns(density, structuredClone(setup).settings, reply);
    return {
      send(turn, transfer) {
        const clone = structuredClone(turn, { transfer });
        thread.turns++;
        later(() => serve(clone));
      },
      stop: async () => (thread.stopped = true),
    };
  };
  return { cores: () => 3, startThread, threads };
}

function run(options, platform, density = { ...eightSchools, portable: {} }) {
  const settings = resolveSettings("nuts", { warmup: 300, draws: 300, ...options });
  const chains = Array.from({ length: settings.chains }, (_, i) =>
    createChain({ position: new Float64Array(10) }, settings, randomKey(i).words),
  );
  return new Scheduler(density, chains, settings, platform).run();
}

test.each([
  [0, 0],
  [1, 0],
  [2, 1],
  [3, 2],
  [9, 3],
  [undefined, 2],
])("workers: %s starts %i threads, keeps each busy, and changes no draw", async (workers, started) => {
  const platform = pretendPlatform();
  expect(await run({ workers, onProgress() {} }, platform)).toEqual(await run({}, undefined));
  expect(platform.threads).toHaveLength(started);
  for (const { turns, stopped } of platform.threads) expect([turns > 1, stopped]).toEqual([true, true]);
});

test("by default no thread starts for a short run, one chain, or a density that cannot travel", async () => {
  const platform = pretendPlatform();
  await run({ chains: 1, draws: 2000 }, platform);
  await run({}, platform, eightSchools);
  tick = 0.03;
  await run({}, platform);
  expect(platform.threads).toEqual([]);
});

test("without a platform, as in a browser, any number of workers means the calling thread", async () => {
  expect(await run({ workers: 4 }, undefined, eightSchools)).toEqual(await run({}, undefined));
});

test("a thread that cannot start is an error only if it was asked for", async () => {
  const platform = pretendPlatform({ broken: true });
  expect(await run({}, platform)).toEqual(await run({}, undefined));
  expect(platform.threads).toHaveLength(2);
  await expect(run({ workers: 2 }, platform)).rejects.toThrow("no such file");
});

test("a mistake found on a worker is an EffigyError here, and stops every thread", async () => {
  const platform = pretendPlatform({ density: product(...new Array(10).fill(() => [0, 0])) });
  const error = await run({ workers: 3 }, platform).catch((error) => error);
  expect(error).toBeInstanceOf(EffigyError);
  expect(error.message).toMatch(/improper/);
  expect(platform.threads.map(({ stopped }) => stopped)).toEqual([true, true]);
});

test("the event loop gets its turn where there is no setImmediate", async () => {
  vi.stubGlobal("setImmediate", undefined);
  let fired = false;
  setTimeout(() => (fired = true), 1);
  for (let i = 0; i < 100_000 && !fired; i++) await yieldToEventLoop();
  expect(fired).toBe(true);
});
