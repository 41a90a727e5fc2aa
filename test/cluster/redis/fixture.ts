import { type Cluster, connect, type ConnectOptions } from "effigy-ppl/cluster";
import { Redis } from "ioredis";
import { afterEach } from "vitest";
import { cleanUp, startRedis, until } from "../../support/cluster.js";

const closers: (() => unknown)[] = [];

export function cleanUpAfterEach(): void {
  afterEach(async () => {
    await Promise.all(closers.splice(0).map((close) => close()));
    await cleanUp();
  });
}

/** A fresh Redis, a client of it, and a plain connection with which to look inside. */
export async function openCluster(options?: ConnectOptions) {
  const started = await startRedis();
  const notices: string[] = [];
  const cluster: Cluster = await connect(started.url, { onNotice: (text) => notices.push(text), ...options });
  const redis = new Redis(started.url).on("error", () => {});
  closers.push(
    () => cluster.close(),
    () => redis.disconnect(),
  );
  /** But for the two that an idle worker keeps. */
  const keys = async () => (await redis.keys("*")).filter((key) => !/:(meta|stalled-check)$/.test(key));
  const emptied = () => until(async () => (await keys()).length === 0);
  return { ...started, cluster, notices, redis, keys, emptied };
}

/** Resolves `begun` once a checkpoint has come. */
export function progressWatch() {
  const seen: number[] = [];
  const onProgress = ({ completed }: { completed: number }) => void seen.push(completed);
  return { seen, onProgress, begun: () => until(() => seen.at(-1)! > 0) };
}

export const endless = { seed: 1, chains: 2, warmup: 100, draws: 1000, thin: 1e6 };
