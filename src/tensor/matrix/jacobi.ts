// Jacobi's method, in the round-robin order of Brent and Luk (1985): each round rotates n / 2 separate pairs of axes at
// once, so it is a few operations on whole matrices.
import { apply, constant, scalar } from "../apply.js";
import { eye, range, tensor } from "../convert.js";
import { diagPart } from "../linalg.js";
import { buildLoop } from "../loop.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";

/** Convergence is quadratic, and takes about ten. */
const mostSweeps = 60;

/** Each axis's partner in each round of a sweep. With an odd number, one sits out as its own partner. */
function pairings(n: number): Tensor {
  const rounds = n % 2 === 1 ? n : n - 1;
  const partnerOf = (round: number, i: number): number => {
    if (i === rounds) return round;
    return i === round ? (n === rounds ? i : rounds) : (2 * round - i + rounds) % rounds;
  };
  return tensor(Array.from({ length: rounds }, (_, round) => Array.from({ length: n }, (_, i) => partnerOf(round, i))));
}

/** A gather whose indices need no guard. */
function pick(x: Tensor, indices: Tensor, axis: number): Tensor {
  return apply({ kind: "gather", axis: x.rank + axis }, [x, indices]);
}

/** Zeroes the element between each axis and its partner, and turns the rows of `basis` alike. */
function rotate([a, basis]: Tensor[], partners: Tensor): Tensor[] {
  const n = partners.size;
  const own = range(n);
  const between = own.minimum(partners).mul(n).add(own.maximum(partners));
  const coupling = pick(a.reshape([...a.shape.slice(0, -2), n * n]), between, -1).mul(2);
  const gap = pick(diagPart(a), partners, -1).sub(diagPart(a));
  const side = where(gap.equal(0), partners.sub(own), gap).sign();
  const reach = gap.abs().add(gap.square().add(coupling.square()).sqrt());
  const tangent = where(reach.less(1e-100), 0, coupling.mul(side).div(reach));
  const cosine = tangent.square().add(1).rsqrt();
  const turn = (x: Tensor, axis: -1 | -2): Tensor => {
    const [c, s] = [cosine, tangent.mul(cosine)].map((each) => each.expandDims(-3 - axis));
    return x.mul(c).sub(pick(x, partners, axis).mul(s));
  };
  const zeroed = where(partners.equal(own), -1, partners).expandDims(-1).equal(own);
  return [where(zeroed, 0, turn(turn(a, -2), -1)), turn(basis, -2)];
}

/** From this side on, a known matrix is worth rotating in place: the interpreter would copy it many times a round. */
const largeSide = 16;

/** The sweeps of `diagonalize` for one known matrix, a pair of axes at a time. */
function sweepInPlace(matrix: Tensor): Tensor[] {
  const n = matrix.length;
  const [a, basis] = [matrix.toFlatArray(), eye(n).toFlatArray()];
  const turnRows = (x: Float64Array, p: number, q: number, c: number, s: number): void => {
    for (let i = p * n, j = q * n; i < (p + 1) * n; i++, j++) {
      const first = x[i];
      x[i] = c * first - s * x[j];
      x[j] = s * first + c * x[j];
    }
  };
  for (let sweep = 0, turned = true; turned && sweep < mostSweeps; sweep++) {
    turned = false;
    for (let p = 0; p < n; p++) {
      for (let q = p + 1; q < n; q++) {
        const [low, high, between] = [a[p * n + p], a[q * n + q], a[p * n + q]];
        if (!(Math.abs(between) > Number.EPSILON)) continue;
        turned = true;
        const tangent =
          ((high < low ? -2 : 2) * between) / (Math.abs(high - low) + Math.hypot(high - low, 2 * between));
        const cosine = 1 / Math.hypot(1, tangent);
        turnRows(a, p, q, cosine, tangent * cosine);
        turnRows(basis, p, q, cosine, tangent * cosine);
        a[p * n + p] = low - tangent * between;
        a[q * n + q] = high + tangent * between;
        a[p * n + q] = a[q * n + p] = 0;
        for (let i = 0; i < n; i++) {
          a[i * n + p] = a[p * n + i];
          a[i * n + q] = a[q * n + i];
        }
      }
    }
  }
  return [constant(a, [n, n]), constant(basis, [n, n])];
}

/** The largest element off the diagonal. */
function residue(a: Tensor): Tensor {
  return where(eye(a.shape[a.rank - 1]), 0, a.abs()).max([-2, -1]);
}

function sweepInRounds(matrix: Tensor): Tensor[] {
  const n = matrix.shape[matrix.rank - 1];
  const rounds = pairings(n);
  const sweep = { steps: scalar(rounds.length), length: rounds.length, reverse: false, sequences: [rounds] };
  const start = [matrix, eye(n).broadcastTo(matrix.shape)];
  const plan = { steps: scalar(mostSweeps), length: mostSweeps, reverse: false, carries: start, sequences: [] };
  return buildLoop(plan, (current) => {
    const { carries } = buildLoop({ ...sweep, carries: current }, (state, [partners]) => ({
      goOn: scalar(1),
      carries: rotate(state, partners),
      rows: [],
    }));
    return { goOn: residue(carries[0]).greater(Number.EPSILON).any(), carries, rows: [] };
  }).carries;
}

/** The eigenvalues of symmetric matrices, in no order, and their eigenvectors as rows. NaN if any element is not finite. */
export function diagonalize(matrix: Tensor): { values: Tensor; rows: Tensor } {
  const size = matrix.abs().max([-2, -1], true).maximum(1e-300);
  const inPlace = matrix.isConcrete && matrix.rank === 2 && matrix.length >= largeSide;
  const [a, rows] = (inPlace ? sweepInPlace : sweepInRounds)(matrix.div(size));
  const valid = where(residue(a).lessEqual(Number.EPSILON), 1, NaN).expandDims(-1);
  return { values: diagPart(a).mul(size.squeeze(-1)).mul(valid), rows: rows.mul(valid.expandDims(-1)) };
}
