// Time and memory of the differentiation toolbox: npm run bench:autodiff -- [--quick] [part ...]
import { printTable, verdict } from "../measure.js";

/** One measurement, and the bound that it should meet. */
export interface Row {
  readonly what: string;
  readonly value: number;
  readonly atMost?: number;
  readonly atLeast?: number;
}

/** Each is a file in this folder, whose default export takes `quick` and gives rows. */
const parts: string[] = [
  "gradients",
  "hessian",
  "sparse",
  "elementwise",
  "memory",
  "hypergradients",
  "per-observation",
];

const args = process.argv.slice(2);
const named = args.filter((arg) => arg !== "--quick");
const unknown = named.find((name) => !parts.includes(name));
if (unknown !== undefined) throw new Error(`There is no part named ${unknown}. The parts are ${parts.join(", ")}.`);

function judge({ value, atMost, atLeast }: Row): string[] {
  if (atMost !== undefined) return [`at most ${atMost}`, verdict(value <= atMost)];
  return atLeast === undefined ? [] : [`at least ${atLeast}`, verdict(value >= atLeast)];
}

for (const part of named.length > 0 ? named : parts) {
  const rows: Row[] = await (await import(`./${part}.js`)).default(args.includes("--quick"));
  printTable(part, [["", "measured", "target", ""], ...rows.map((row) => [row.what, row.value, ...judge(row)])]);
}
