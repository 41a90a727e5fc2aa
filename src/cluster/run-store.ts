// A run in Redis is one hash, so that one command removes it and one expiry covers it. Its fields:
//
//   setup         the density and the settings
//   state:I       chain I between two transitions, without its draws
//   draws:I:FROM  a block of its draws. Blocks never change, so a checkpoint costs only what is new
//   reached:I     its iteration and divergences, which is all that the client reads to show progress
import type { QueueBase } from "bullmq";
import type { Redis } from "ioredis";
import { EffigyError } from "../common/errors.js";
import { chainSchema } from "../infer/checkpoint/format.js";
import { allocateDraws, type Chain, drawsMade, iterationsPerChain } from "../infer/mcmc/chain.js";
import type { DrawStatistics } from "../infer/mcmc/chain-result.js";
import type { ChainSettings } from "../infer/mcmc/settings.js";
import type { Setup } from "../infer/threads/protocol.js";
import { decodeArchive, encodeArchive } from "../io/archive.js";

export const queueName = "chains";
export const prefix = "effigy";

/** In milliseconds: how long a run outlives its client's last sign of life. */
export const lease = 60_000;
/** Redis refuses a value of 512 MB. */
const largestValue = 500 * 2 ** 20;
const numbersPerBlock = 2 ** 21;

export type Fields = (string | Buffer)[];
type Draws = Pick<Chain, "positions" | "statistics">;
const statisticsOf = ({ statistics }: Draws): [keyof DrawStatistics, Float64Array][] =>
  Object.entries(statistics) as [keyof DrawStatistics, Float64Array][];

export const channelOf = (client: string): string => `${prefix}:client:${client}`;
export const jobIdOf = (run: string, chain: number): string => `${run}-${chain}`;

function pack(kind: string, value: unknown): Buffer {
  const { buffer, byteOffset, byteLength } = encodeArchive(kind, 1, value);
  if (byteLength <= largestValue) return Buffer.from(buffer, byteOffset, byteLength);
  throw new EffigyError(
    `This cannot run on a cluster: its ${kind} takes ${Math.round(byteLength / 2 ** 20)} MB, more than Redis holds in one value.`,
  );
}

export function setupFields(setup: Setup): Fields {
  return ["setup", pack("density", setup)];
}

/** A checkpoint of a chain whose first `stored` draws are in Redis already. */
export function chainFields(index: number, chain: Chain, settings: ChainSettings, stored: number): Fields {
  const { positions, statistics, ...state } = chain;
  const dim = chain.current.position.length;
  const fields = [
    `state:${index}`,
    pack("chain", state),
    `reached:${index}`,
    `${chain.iteration} ${chain.divergences}`,
  ];
  const [kept, perBlock] = [drawsMade(chain, settings), Math.ceil(numbersPerBlock / dim)];
  for (let from = stored; from < kept; from += perBlock) {
    const to = Math.min(from + perBlock, kept);
    const block = {
      positions: positions.subarray(from * dim, to * dim),
      statistics: Object.fromEntries(statisticsOf(chain).map(([name, values]) => [name, values.subarray(from, to)])),
    };
    fields.push(`draws:${index}:${from}`, pack("block of draws", block));
  }
  return fields;
}

// The job's lock is checked and the fields written in one step, so a worker that has lost its chain writes nothing.
const saveScript = `
if redis.call("EXISTS", KEYS[1]) == 0 then return "gone" end
if redis.call("GET", KEYS[2]) ~= ARGV[1] then return "lost" end
for i = 4, #ARGV, 2 do redis.call("HSET", KEYS[1], ARGV[i], ARGV[i + 1]) end
if #ARGV > 3 then redis.call("PUBLISH", ARGV[2], ARGV[3]) end
return redis.call("PUBSUB", "NUMSUB", ARGV[2])[2] == 0 and "unwatched" or "held"`;

// KEYS are the run, the queue's failed jobs, a job for each of the ARGV[2] chains, and then the queue's own keys.
const renewScript = `
for _, key in ipairs(KEYS) do redis.call("PEXPIRE", key, ARGV[1]) end
local chains = {}
for i = 1, tonumber(ARGV[2]) do
  local failed = redis.call("ZSCORE", KEYS[2], ARGV[2 + i]) and redis.call("HGET", KEYS[2 + i], "failedReason")
  chains[i] = { redis.call("HGET", KEYS[1], "reached:" .. (i - 1)) or "", redis.call("EXISTS", KEYS[2 + i]), failed or "" }
end
return chains`;

const tidyScript = `if redis.call("EXISTS", KEYS[1], KEYS[2], KEYS[3], KEYS[4]) == 0 then redis.call("DEL", unpack(KEYS)) end`;

/** Those that list jobs come first. */
function keysOf(queue: Pick<QueueBase, "toKey">): string[] {
  const names = ["wait", "active", "delayed", "failed", "stalled", "marker", "events", "meta", "id"];
  return names.map((name) => queue.toKey(name));
}

/** Removes BullMQ's own records of the queue, if it has no job. They come back when needed. */
export async function tidyQueue(redis: Redis, queue: Pick<QueueBase, "toKey">): Promise<void> {
  const keys = keysOf(queue);
  await redis.eval(tidyScript, keys.length, keys);
}

/** `gone`: the run has ended. `lost`: the job's lock has. `unwatched`: the client is not connected. */
export type Standing = "held" | "gone" | "lost" | "unwatched";

export interface ChainStatus {
  /** NaN if the run is not there. */
  readonly iteration: number;
  readonly divergences: number;
  readonly hasJob: boolean;
  readonly failure: string | undefined;
}

export class RunStore {
  readonly id: string;
  private readonly key: string;
  private readonly redis: Redis;
  private readonly queue: Pick<QueueBase, "toKey">;

  constructor(redis: Redis, queue: Pick<QueueBase, "toKey">, id: string) {
    this.id = id;
    this.key = `${prefix}:run:${id}`;
    this.redis = redis;
    this.queue = queue;
  }

  async create(fields: Fields): Promise<void> {
    const replies = await this.redis
      .multi()
      .call("HSET", [this.key, ...fields])
      .pexpire(this.key, lease)
      .exec();
    for (const [error] of replies ?? []) if (error) throw error;
  }

  /** Puts off the expiry of the run, its jobs and the queue, and tells how each chain stands. */
  async renew(chains: number): Promise<ChainStatus[]> {
    const ids = Array.from({ length: chains }, (_, index) => jobIdOf(this.id, index));
    const keys = [this.key, ...["failed", ...ids].map((name) => this.queue.toKey(name)), ...keysOf(this.queue)];
    const rows = await this.redis.eval(renewScript, keys.length, [...keys, lease, chains, ...ids].map(String));
    return (rows as [string, number, string][]).map(([reached, jobs, failure]) => {
      const [iteration, divergences] = reached.split(" ").map(parseFloat);
      return { iteration, divergences, hasJob: jobs > 0, failure: failure || undefined };
    });
  }

  /** Writes `fields` and tells the client, provided that `token` still locks the job. With none, it only asks. */
  async save(jobId: string, token: string, client: string, fields: Fields): Promise<Standing> {
    const keys = [this.key, `${this.queue.toKey(jobId)}:lock`];
    return (await this.redis.call("EVAL", [
      saveScript,
      2,
      ...keys,
      token,
      channelOf(client),
      this.id,
      ...fields,
    ])) as Standing;
  }

  async exists(): Promise<boolean> {
    return (await this.redis.exists(this.key)) > 0;
  }

  async remove(): Promise<void> {
    await this.redis.unlink(this.key);
  }

  /** Unchecked. Undefined if the run is not there. */
  readSetup(): Promise<Setup | undefined> {
    return this.read("setup", "density");
  }

  /** The latest checkpoint, or undefined if the run is not there. It takes over the draws of `earlier`, and adds to them. */
  async readChain(index: number, settings: ChainSettings, dim: number, earlier?: Chain): Promise<Chain | undefined> {
    const stored = await this.read(`state:${index}`, "chain");
    if (stored === undefined) return undefined;
    const state = chainSchema(dim, iterationsPerChain(settings)).read(stored, "the chain");
    const { positions, statistics } = earlier ?? allocateDraws(settings.draws, dim);
    const chain = { ...state, positions, statistics };
    const kept = drawsMade(state, settings);
    for (let from = earlier ? drawsMade(earlier, settings) : 0; from < kept;) {
      const block = await this.read<Draws>(`draws:${index}:${from}`, "block of draws");
      if (block === undefined) return undefined;
      const count = block.positions?.length / dim;
      if (!Number.isInteger(count) || count < 1 || from + count > kept)
        throw new EffigyError("its draws do not belong to its chain");
      positions.set(block.positions, from * dim);
      for (const [name, values] of statisticsOf(chain)) values.set(block.statistics[name], from);
      from += count;
    }
    return chain;
  }

  private async read<T>(field: string, kind: string): Promise<T | undefined> {
    const bytes = await this.redis.hgetBuffer(this.key, field);
    return bytes === null ? undefined : (decodeArchive(bytes, kind, 1).value as T);
  }
}
