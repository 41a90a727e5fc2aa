// Compiles one posterior in a fresh process. For the stage `agree` it also writes the probes that agree.py checks.
import { readFileSync, writeFileSync } from "node:fs";
import { compile, type CompiledDensity, mask, Normal, nuts, randomKey, Uniform } from "effigy-ppl";
import { fromStan } from "effigy-ppl/stan";

export interface DensityJob {
  readonly task: "compile" | "agree";
  readonly seed: number;
  /** The probes are random within this of the origin in free space, or are draws of a short chain. */
  readonly points: number | "draws";
  readonly programFile: string;
  readonly dataFile: string;
  readonly probesFile: string;
  readonly answerFile: string;
}

const job: DensityJob = JSON.parse(process.argv[2]);
const source = readFileSync(job.programFile, "utf8");
const data = JSON.parse(readFileSync(job.dataFile, "utf8"));
const translate = () => fromStan(source, { file: job.programFile, print() {} });

let keys = 0;
const drawFrom = (dist: ReturnType<typeof Normal>) =>
  Float64Array.from(dist.sample(randomKey(job.seed * 1e6 + keys++)).toFlatArray());

function evaluate(density: CompiledDensity, x: Float64Array) {
  const gradient = new Float64Array(x.length);
  return { value: density.valueAndGrad(x, gradient), gradient };
}

/** Random points at which the density and its gradient are finite. Like Stan, it tries a hundred for each. */
function finitePoints(density: CompiledDensity, count: number, radius: number): Float64Array[] {
  const points: Float64Array[] = [];
  for (let tries = 0; tries < 100 * count && points.length < count; tries++) {
    const x = drawFrom(Uniform(-radius, new Float64Array(density.dim).fill(radius)));
    const { value, gradient } = evaluate(density, x);
    if (Number.isFinite(value) && gradient.every(Number.isFinite)) points.push(x);
  }
  if (points.length < count) throw new Error("The density or its gradient is not finite at the points tried.");
  return points;
}

async function chainPoints(density: CompiledDensity, count: number): Promise<Float64Array[]> {
  const fit = await nuts(density, { seed: job.seed, chains: 1, warmup: 100, draws: count, thin: 5, maxTreeDepth: 6 });
  return Array.from({ length: count }, (_, draw) =>
    density.unconstrain(Object.fromEntries(density.sites.map(({ name }) => [name, fit.draws(name).at(0, draw)]))),
  );
}

/** From the source to a function that gives the gradient, with nothing warm. */
async function timeCompiling() {
  const [start, before] = [performance.now(), process.cpuUsage()];
  const density = await compile(translate(), data);
  const [compileSeconds, { user, system }] = [(performance.now() - start) / 1000, process.cpuUsage(before)];
  finitePoints(density, 1, 2);
  return { compileSeconds, cpuSeconds: (user + system) / 1e6, dim: density.dim };
}

async function writeProbes() {
  // A density is the Jacobian alone if the program has nothing after its parameters, or if every site is masked.
  const [bareSource] = source.replace(/\/\/.*|\/\*[^]*?\*\//g, "").split(/\b(?:transformed\s+parameters|model)\s*\{/);
  const [full, bare] = [await compile(translate(), data), await compile(mask(translate(), false), data)];
  const valuesAt = (x: Float64Array) =>
    Object.fromEntries(Object.entries(full.constrain(x)).map(([name, value]) => [name, value.toArray()]));
  const along = (density: CompiledDensity, x: Float64Array, directions: Float64Array[]) => {
    const { value, gradient } = evaluate(density, x);
    return { value, slopes: directions.map((d) => d.reduce((sum, each, i) => sum + each * gradient[i], 0)) };
  };
  const step = 0.005;
  const probes = (job.points === "draws" ? await chainPoints(full, 3) : finitePoints(full, 3, job.points)).map((x) => {
    const directions = [0, 1].map(() => drawFrom(Normal(0, new Float64Array(x.length).fill(1))));
    return {
      free: [...x],
      values: valuesAt(x),
      lines: directions.map((d) => [-3, -2, -1, 1, 2, 3].map((k) => valuesAt(x.map((at, i) => at + k * step * d[i])))),
      full: along(full, x, directions),
      bare: along(bare, x, directions),
    };
  });
  writeFileSync(job.probesFile, JSON.stringify({ bareSource, step, probes }));
  return {};
}

writeFileSync(job.answerFile, JSON.stringify(await { compile: timeCompiling, agree: writeProbes }[job.task]()));
