// Sparse products and the CAR prior, at one size and at ten times it.
import { Beta, CAR, compile, factor, Gamma, Normal, randomKey, range, sample, sparse } from "effigy-ppl";
import { inFreshProcess, race } from "../measure.js";
import type { Row } from "./main.js";

const perRow = 10;

/** Differentiated in the operand and in the values, of which there are `perRow` in each row. */
export function* sparseProduct({ rows }: { rows: number }) {
  const x = yield* sample("x", Normal(0, 1), { shape: [rows] });
  const values = yield* sample("values", Normal(0, 1), { shape: [rows * perRow] });
  const columns = range(values.length).mul(7919).mod(rows);
  const matrix = sparse.csr(range(rows + 1).mul(perRow), columns, values, [rows, rows]);
  yield* factor("product", matrix.matMul(x).square().sum().neg());
}

/** Each region of a square map touches six others. They are numbered out of order, as on a real map. */
function hexagons(side: number) {
  const size = side * side;
  const pairs = Array.from({ length: size }, (_, k) =>
    [k % side < side - 1 ? [1, side + 1] : [], side].flat().map((step) => [k, k + step]),
  )
    .flat()
    .filter(([, other]) => other < size);
  const [rows, columns] = [0, 1].map((end) => pairs.map((pair) => (pair[end] * 7919) % size));
  const half = sparse.coo(rows, columns, 1, [size, size]);
  return half.add(half.transpose());
}

function* field({ map }: { map: sparse.SparseMatrix }) {
  yield* sample("phi", CAR(0, yield* sample("rho", Beta(2, 2)), yield* sample("tau", Gamma(2, 2)), map));
}

export async function gradientOf(compiling: ReturnType<typeof compile>) {
  const density = await compiling;
  const [x, gradient] = [new Float64Array(density.dim).map((_, i) => Math.sin(i)), new Float64Array(density.dim)];
  return () => density.valueAndGrad(x, gradient);
}

function cpuSeconds(action: () => unknown): number {
  const before = process.cpuUsage();
  action();
  return process.cpuUsage(before).user / 1e6;
}

export default async function (quick: boolean): Promise<Row[]> {
  const rows = quick ? 2000 : 5000;
  const [small, large] = (quick ? [10, 32] : [18, 57]).map(hexagons);
  const regions = large.shape[0];
  const setUp = cpuSeconds(() => CAR(0, 0.5, 1, large).logProb(range(regions)));
  const time = race({
    few: await gradientOf(compile(sparseProduct, { rows })),
    many: await gradientOf(compile(sparseProduct, { rows: 10 * rows })),
    small: await gradientOf(compile(field, { map: small })),
    large: await gradientOf(compile(field, { map: large })),
  });
  const [few, many] = [rows, 10 * rows].map((count) => inFreshProcess("sparseProduct", count));
  return [
    { what: `gradient of a CSR product with ${rows} rows, µs`, value: time.few },
    { what: "10 times the rows: time", value: time.many / time.few, atMost: 20 },
    { what: `memory retained with ${rows} rows, MB`, value: few },
    { what: "10 times the rows: memory", value: many / few, atMost: 20 },
    { what: `CAR on ${regions} regions: eigenvalues, s`, value: setUp },
    { what: "a gradient, µs", value: time.large },
    { what: "against a tenth of the regions", value: time.large / time.small, atMost: 20 },
    { what: "an eager draw, s", value: cpuSeconds(() => CAR(0, 0.5, 1, large).sample(randomKey(1))) },
  ];
}
