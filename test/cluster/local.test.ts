// What needs no Redis. The rest is in redis/, for `npm run test:cluster`.
import { calibrate, compile, nuts, smc } from "effigy-ppl";
import { connect, fitMany } from "effigy-ppl/cluster";
import fc from "fast-check";
import { expect, test } from "vitest";
import { folderNames } from "../../src/cli/sample-each.js";
import { checkSetup, checkTicket, version } from "../../src/cluster/job.js";
import { parseAddress } from "../../src/cluster/redis.js";
import { targetOfDensity } from "../../src/infer/compile.js";
import { resolveSettings } from "../../src/infer/mcmc/settings.js";
import { overlapFits } from "../../src/infer/threads/overlap.js";
import { data, dataSets, digest, dynamic, schools } from "./models.js";

const short = { seed: 1, chains: 2, warmup: 60, draws: 40 };

test.each([1, 2])(
  "fitMany on %i threads gives each data set's own fit, and a failure loses no other",
  async (workers) => {
    const done = [];
    const onProgress = ({ completed, total }) => done.push(`${completed}/${total}`);
    const results = await fitMany(schools, dataSets, { ...short, workers, onProgress });
    expect(results[2]).toMatchObject({
      status: "rejected",
      reason: { message: expect.stringMatching(/scale of Normal/) },
    });
    for (const i of [0, 1, 3]) expect(digest(results[i].value)).toBe(digest(await nuts(schools, dataSets[i], short)));
    expect(done).toEqual(["1/4", "2/4", "3/4", "4/4"]);
  },
);

test("fitMany runs a dynamic model on the calling thread", async () => {
  const [{ value }] = await fitMany(dynamic, [{}], { ...short, workers: 2 });
  expect(value.draws("mu").toArray()).toEqual((await nuts(dynamic, {}, short)).draws("mu").toArray());
});

test("a signal stops the whole batch", async () => {
  const options = { ...short, warmup: 1e9, workers: 2, signal: AbortSignal.timeout(200) };
  await expect(fitMany(schools, dataSets, options)).rejects.toMatchObject({ name: "TimeoutError" });
});

test("calibration on threads gives the same ranks", async () => {
  const method = (model, data, options) => nuts(model, data, { ...short, ...options });
  const run = (workers) => calibrate(schools, dataSets[1], { seed: 1, simulations: 10, method, workers });
  expect(await run(2)).toEqual(await run(undefined));
});

test.each([
  [() => fitMany(schools, data), /array of data sets/],
  [() => fitMany(schools, [data], { drawz: 1 }), /no option "drawz"/],
  [() => fitMany(schools, [data], { draws: 0 }), /"draws"/],
  [() => fitMany(schools, [data], { method: "svi" }), /"nuts"/],
  [() => nuts(schools, data, { workers: "redis://:secret@host" }), /connect\(url\)`, but is a string\.$/],
  [() => nuts(schools, data, { workers: Promise.resolve() }), /await missing/],
  [() => calibrate(schools, data, { method: smc, workers: 2 }), /Only nuts, hmc and gist/],
  [() => connect(), /no default/],
])("mistake %# is refused", (call, message) => expect(call()).rejects.toThrow(message));

test("results are taken in order, with no more fits running than the pool needs", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.nat(6)), fc.nat(3), async (delays, threads) => {
      let running = 0;
      const taken = [];
      const fit = async (index) => {
        expect(++running).toBeLessThanOrEqual(threads + 2);
        for (let i = 0; i < delays[index]; i++) await new Promise(setImmediate);
        running--;
        return index;
      };
      await overlapFits(delays.length, { workers: { threads, finish() {} } }, fit, (index) => taken.push(index));
      expect(taken).toEqual([...delays.keys()]);
    }),
    { seed: 1 },
  );
});

test("any password can be written in a URL, and none is shown, even if it is not escaped", () => {
  fc.assert(
    fc.property(fc.string(), fc.string(), (before, after) => {
      const password = `${before}hunter2${after}`;
      expect(parseAddress(`rediss://me:${encodeURIComponent(password)}@[::1]:7/2`)).toEqual({
        label: "rediss://[::1]:7/2",
        options: { host: "::1", port: 7, db: 2, username: "me", password, tls: {} },
      });
      let shown;
      try {
        shown = parseAddress(`redis://:${password}@host:7`).label;
      } catch (error) {
        shown = error.message;
      }
      expect(shown).not.toContain("hunter2");
    }),
    { seed: 1 },
  );
});

test.each(["", "host:7", "http://host", "redis://", "redis://host:99999", "redis://host/x", "redis://:%@host"])(
  "the URL %j is refused",
  (url) => expect(() => parseAddress(url)).toThrow(/^The Redis URL .* Write redis:\/\/HOST:PORT/),
);

test("a worker checks the ticket, the density and the settings", async () => {
  const ticket = { version, client: "a", run: "b", chain: 0 };
  expect(checkTicket(ticket)).toBe(ticket);
  for (const bad of [null, {}, { ...ticket, run: "b:*" }, { ...ticket, chain: -1 }])
    expect(() => checkTicket(bad)).toThrow();

  const { portable } = targetOfDensity(await compile(schools, data)).density;
  const settings = resolveSettings("nuts", {});
  expect(checkSetup({ portable, settings })).toBe(10);
  for (const [change, message] of [
    [{ bytes: "process.exit()" }, /not WebAssembly/],
    [{ memoryBytes: 2 ** 40 }, /memory must be/],
    [{ memoryBytes: 8 }, /outside its memory/],
    [{ draws: [{}] }, /random numbers/],
  ])
    expect(() => checkSetup({ portable: { ...portable, ...change }, settings })).toThrow(message);
  const kernel = { method: "nuts", maxTreeDepth: 99 };
  expect(() => checkSetup({ portable, settings: { ...settings, kernel } })).toThrow(/maxTreeDepth/);
});

test("each data file gets a folder of its own", () => {
  expect(folderNames(["x/a.csv", "y/b.json"])).toEqual(["a", "b"]);
  expect(folderNames(["d/x/a.csv", "d/y/A.csv"])).toEqual(["x-a", "y-A"]);
  expect(folderNames(["a.csv", "a.json"])).toEqual(["a.csv", "a.json"]);
  expect(() => folderNames(["a.csv", "./a.csv"])).toThrow(/given twice/);
});
