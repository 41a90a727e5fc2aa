import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { inspect } from "node:util";
import { Queue } from "bullmq";
import { calibrate, factor, gibbs, gist, hmc, nuts, sample, svi, ImproperUniform, constraints } from "effigy-ppl";
import { connect, fitMany } from "effigy-ppl/cluster";
import { tfjsBackend } from "effigy-ppl/tfjs";
import { expect, onTestFinished, test } from "vitest";
import { command, freePort, password, scratchFolder, startWorker, until } from "../../support/cluster.js";
import { data, dataSets, digest, dynamic, schools } from "../models.js";
import { cleanUpAfterEach, endless, openCluster, progressWatch } from "./fixture.js";

cleanUpAfterEach();
const short = { seed: 1, warmup: 100, draws: 100 };

test("fits, batches and calibrations equal local ones bit for bit, and leave nothing behind", async () => {
  const { url, cluster: workers, emptied, notices } = await openCluster();
  await Promise.all([startWorker(url, 2), startWorker(url)]);
  for (const [method, options] of [
    [nuts, { seed: 1 }],
    [nuts, { ...short, reparam: "interleaved", thin: 3 }],
    [nuts, { ...short, metric: "dense", chains: 1 }],
    [hmc, { ...short, metric: "windowed" }],
    [gist, short],
  ]) {
    let last;
    const fit = await method(schools, data, { ...options, workers, onProgress: (progress) => (last = progress) });
    expect(digest(fit)).toBe(digest(await method(schools, data, options)));
    expect(last.completed).toBe(last.total);
  }

  const batch = async (workers) =>
    (await fitMany(schools, dataSets, { ...short, workers })).map(({ value, reason }) => reason ?? digest(value));
  expect(await batch(workers)).toEqual(await batch(1));

  const method = (model, data, options) => nuts(model, data, { ...short, ...options });
  const calibration = (workers) => calibrate(schools, dataSets[1], { seed: 1, simulations: 10, method, workers });
  expect(await calibration(workers)).toEqual(await calibration(undefined));

  function* flat() {
    yield* factor("nothing", (yield* sample("x", ImproperUniform(constraints.real))).mul(0));
  }
  const local = await nuts(flat, {}, short).catch((error) => error);
  await expect(nuts(flat, {}, { ...short, workers })).rejects.toThrow(local);
  await emptied();
  expect(notices).toEqual([]);
});

test("what cannot be sent is refused, with the reason", async () => {
  const { cluster: workers, keys } = await openCluster();
  const own = { dim: 1, valueAndGrad: (x, grad) => ((grad[0] = -x[0]), -0.5 * x[0] ** 2) };
  await expect(nuts(dynamic, {}, { workers })).rejects.toThrow(/cannot run on a cluster.*dynamic model/);
  await expect(nuts(own, { workers })).rejects.toThrow(/cannot run on a cluster.*wrote yourself/);
  await expect(gibbs(schools, data, { workers })).rejects.toThrow(/cannot run on a cluster.*gibbs/);
  await expect(svi(schools, data, { workers })).rejects.toThrow(/Only nuts, hmc and gist/);
  const backend = await tfjsBackend("cpu");
  await expect(nuts(schools, data, { workers, backend, reparam: "none" })).rejects.toThrow(/cluster.*tfjs-cpu/);
  expect(await keys()).toEqual([]);
  await workers.close();
  await expect(nuts(schools, data, { workers })).rejects.toThrow(/has been closed/);
});

test("with no worker there is a notice; the density is stored once, and all expires; cancelling removes it", async () => {
  const { url, cluster: workers, notices, redis, keys, emptied } = await openCluster();
  const stop = new AbortController();
  const { onProgress, begun } = progressWatch();
  const run = nuts(schools, data, { ...endless, chains: 3, workers, signal: stop.signal, onProgress });
  await until(() => notices.length > 0);
  expect(notices).toEqual([expect.stringMatching(/No worker is listening.*effigy worker/)]);
  for (const key of await redis.keys("*")) expect(await redis.pttl(key), key).toBeGreaterThan(0);
  const runKey = (await keys()).find((key) => key.includes(":run:"));
  expect((await redis.hkeys(runKey)).filter((field) => !/^(state|reached):\d$/.test(field))).toEqual(["setup"]);

  const worker = await startWorker(url);
  await begun();
  stop.abort(new Error("enough"));
  await expect(run).rejects.toThrow("enough");
  await worker.says(/Dropped the cancelled/);
  await emptied();
});

test.each([
  ["of another version", /refused a job: the job comes from Effigy 9\.9\.9, and the worker runs .* same version/],
  ["with a damaged density", /refused a job: .*(damaged|checksum|cut)/i],
])("a job %s is refused, and the worker goes on", async (kind, message) => {
  const { url, cluster: workers, redis, keys } = await openCluster();
  const run = nuts(schools, data, { ...short, chains: 1, workers }).catch((error) => error);
  const queue = new Queue("chains", { connection: redis, prefix: "effigy" });
  await until(() => queue.getWaitingCount());
  if (kind.includes("version")) {
    const [job] = await queue.getWaiting();
    await job.updateData({ ...job.data, version: "9.9.9" });
  } else {
    const key = (await keys()).find((key) => key.includes(":run:"));
    const bytes = await redis.hgetBuffer(key, "setup");
    bytes[bytes.length >> 1] ^= 1;
    await redis.hset(key, "setup", bytes);
  }
  await startWorker(url);
  expect((await run).message).toMatch(message);
  expect((await nuts(schools, data, { ...short, workers })).chains).toBe(4);
});

test("a Redis that cannot be used is an error, which does not show the password", async () => {
  const { url, port } = await openCluster();
  const listen = async (onSocket) => {
    const server = createServer((socket) => onSocket(socket.on("error", () => {}))).listen(0, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");
    return server.address().port;
  };
  const cases = [
    [`redis://:hunter2@127.0.0.1:${await freePort()}`, /nothing is listening/],
    [`redis://:hunter2@127.0.0.1:${port}`, /refused the password/],
    [`redis://127.0.0.1:${port}`, /needs a password/],
    [`${url}/99`, /out of range/],
    [`redis://:hunter2@127.0.0.1:${await listen(() => {})}`, /no answer/],
    [`redis://:hunter2@127.0.0.1:${await listen((socket) => socket.end("HTTP/1.1 400\r\n\r\n"))}`, /not Redis/],
  ];
  await Promise.all(
    cases.map(async ([address, message]) => {
      const error = await connect(address).catch((error) => error);
      expect(error.message).toMatch(message);
      for (const secret of ["hunter2", password]) expect(inspect(error)).not.toContain(secret);
    }),
  );
  const worker = command(["worker", "--redis", cases[1][0]]);
  expect(await worker.ended).toBe(1);
  expect(worker.stderr).toMatch(/^error: Cannot use Redis at redis:\/\/127\.0\.0\.1:\d+: it refused[^\n]*\n$/);
});

function project(): string {
  const folder = scratchFolder();
  const model = `import { HalfCauchy, Normal, observe, sample } from "effigy-ppl";
    export default function* ({ y, sigma }) {
      const theta = yield* sample("theta", Normal(0, yield* sample("tau", HalfCauchy(5))), { shape: [y.length] });
      yield* observe("y", Normal(theta, sigma), y);
    }`;
  writeFileSync(join(folder, "model.mjs"), model);
  dataSets.forEach((set, i) => writeFileSync(join(folder, `${i}.json`), JSON.stringify(set)));
  return folder;
}

test("the command fits several files, here or there, and one that fails loses no other", async () => {
  const { url } = await openCluster();
  const [folder, worker] = [project(), await startWorker(url)];
  const sample = (text) => command(`sample model.mjs --seed 1 --draws 100 --json ${text}`.split(" "), folder);
  const files = "--data 0.json 2.json 1.json";
  const runs = [`${files} --out there --redis ${url}`, `${files} --out here`, "--data 1.json --out alone"].map(sample);
  expect(await Promise.all(runs.map(({ ended }) => ended))).toEqual([1, 1, 0]);
  expect(worker.stderr.match(/Finished/g)).toHaveLength(8);
  expect(runs[0].stderr).toMatch(/2\.json failed: .*scale of Normal[^]*1 of 3 data sets failed: 2\.json/);
  expect(runs[0].stdout).toBe(runs[1].stdout);
  expect(JSON.parse(runs[0].stdout)[2]).toEqual({ data: "1.json", seed: 1, ...JSON.parse(runs[2].stdout) });
  const draws = (path) => readFileSync(join(folder, path, "draws.csv"), "utf8");
  expect([draws("there/1"), draws("here/1")]).toEqual([draws("alone"), draws("alone")]);
  expect(readdirSync(join(folder, "there/0"))).toContain("summary.json");

  const refused = sample(`--method svi --redis ${url}`);
  expect(await refused.ended).toBe(1);
  expect(refused.stderr).toMatch(/--redis does not apply to --method svi\. Only nuts/);
});

test("a dead client's chains are put aside, so that they hold up no other's, and will expire", async () => {
  const { url, cluster: workers, redis, keys } = await openCluster();
  const worker = await startWorker(url);
  const client = command(`sample model.mjs --data 0.json --thin 1000000 --redis ${url}`.split(" "), project());
  await worker.says(/Took/);
  await client.stop();
  expect(digest(await nuts(schools, data, { ...short, workers }))).toBe(digest(await nuts(schools, data, short)));
  expect(worker.stderr).toMatch(/Put aside/);

  // In place of waiting out the lease.
  const leased = (await keys()).filter((key) => /:run:|-\d$/.test(key));
  expect(leased).toHaveLength(5);
  for (const key of leased) expect(await redis.pexpire(key, 1, "XX"), key).toBe(1);
  await until(async () => (await keys()).length === 0);
  expect(worker.stderr).not.toMatch(/refused/);
});

test("the command on a cluster keeps its work at Ctrl-C, removes its jobs, and resumes after that or a kill", async () => {
  const { url, redis, emptied } = await openCluster();
  const [folder, worker] = [project(), await startWorker(url, 2)];
  const flags = "sample model.mjs --data 0.json --seed 1 --chains 2 --thin 400 --checkpoint-every 0.2";
  const sample = (text) => command(`${flags} ${text}`.split(" "), folder);
  const taken = () => [...worker.stderr.matchAll(/Took .* at iteration (\d+)/g)].map(([, at]) => Number(at));

  const first = sample(`--out there --redis ${url}`);
  await until(async () => {
    const [run] = await redis.keys("effigy:run:*");
    return run && parseInt(await redis.hget(run, "reached:0")) > 2000;
  });
  expect(await first.stop("SIGINT")).toBe(130);
  expect(first.stderr).toMatch(/--resume/);
  await emptied();

  const second = sample(`--out there --redis ${url} --resume`);
  await until(() => taken().length >= 4);
  await second.stop("SIGKILL");
  expect(Math.max(...taken().slice(2))).toBeGreaterThan(2000);

  const runs = [`--out there --redis ${url} --resume`, "--out here"].map(sample);
  expect(await Promise.all(runs.map(({ ended }) => ended)), runs[0].stderr).toEqual([0, 0]);
  const draws = (path) => readFileSync(join(folder, path, "draws.csv"), "utf8");
  expect(draws("there") === draws("here")).toBe(true);
  const entries = readdirSync(join(folder, "there"), { recursive: true, withFileTypes: true });
  for (const { parentPath, name } of entries.filter((entry) => entry.isFile()))
    expect(readFileSync(join(parentPath, name), "latin1")).not.toContain("s3cret");
});
