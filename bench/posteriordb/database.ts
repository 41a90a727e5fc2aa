// Reads a checkout of stan-dev/posteriordb.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inflateRawSync } from "node:zlib";

export interface Posterior {
  readonly name: string;
  readonly program: string;
  readonly programFile: string;
  /** These two are without ".zip", and may be missing from the checkout. */
  readonly dataFile: string;
  readonly drawsFile?: string;
  /** False if its reference draws were made with another program. */
  readonly ownsReference: boolean;
}

const readJson = (file: string) => JSON.parse(readFileSync(file, "utf8"));

/** Undefined if `folder` is neither a checkout nor its database. */
export function listPosteriors(folder: string): Posterior[] | undefined {
  const root = [join(folder, "posterior_database"), folder].find((each) => existsSync(join(each, "posteriors")));
  if (root === undefined) return undefined;
  const files = readdirSync(join(root, "posteriors")).filter((file) => file.endsWith(".json"));
  return files.sort().map((file) => {
    const { model_name, data_name, reference_posterior_name: reference } = readJson(join(root, "posteriors", file));
    const name = file.slice(0, -".json".length);
    return {
      name,
      program: model_name,
      programFile: join(root, "models", "stan", `${model_name}.stan`),
      dataFile: join(root, "data", "data", `${data_name}.json`),
      drawsFile: reference ? join(root, "reference_posteriors", "draws", "draws", `${reference}.json`) : undefined,
      ownsReference: reference === name,
    };
  });
}

/** The first file in a zip archive, by its entry in the central directory. */
function unzip(archive: Buffer): Buffer {
  const entry = archive.readUInt32LE(archive.lastIndexOf("PK\x05\x06", undefined, "latin1") + 16);
  const [size, header] = [archive.readUInt32LE(entry + 20), archive.readUInt32LE(entry + 42)];
  const start = header + 30 + archive.readUInt16LE(header + 26) + archive.readUInt16LE(header + 28);
  const packed = archive.subarray(start, start + size);
  return archive.readUInt16LE(entry + 10) === 0 ? packed : inflateRawSync(packed);
}

export function isPresent(file: string): boolean {
  return existsSync(file) || existsSync(`${file}.zip`);
}

export function readZipped(file: string): Buffer {
  return existsSync(file) ? readFileSync(file) : unzip(readFileSync(`${file}.zip`));
}

/** The mean and sd of each scalar's reference draws. The scalars of a variable are together, and in row-major order. */
export function summarizeReference(drawsFile: string): Record<string, { mean: number; sd: number }> {
  const chains: Record<string, number[]>[] = JSON.parse(readZipped(drawsFile).toString());
  const names = Object.keys(chains[0]).sort(new Intl.Collator("en", { numeric: true }).compare);
  return Object.fromEntries(
    names.map((name) => {
      const draws = chains.flatMap((chain) => chain[name]);
      const mean = draws.reduce((sum, draw) => sum + draw, 0) / draws.length;
      const squares = draws.reduce((sum, draw) => sum + (draw - mean) ** 2, 0);
      return [name, { mean, sd: Math.sqrt(squares / (draws.length - 1)) }];
    }),
  );
}
