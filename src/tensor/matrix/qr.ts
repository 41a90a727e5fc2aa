// Householder's QR decomposition. Derivatives pass through its loops.
import { EffigyError } from "../../common/errors.js";
import { checkChoice, checkOptions } from "../../common/options.js";
import { scalar } from "../apply.js";
import { unwatched } from "../conditions.js";
import { range, tensor, type TensorLike } from "../convert.js";
import { sliceAxis } from "../indexing.js";
import { buildLoop } from "../loop.js";
import { where } from "../select.js";
import { formatShape } from "../shape.js";
import type { Tensor } from "../tensor.js";

/** The numbers of rows and columns. */
export function sidesOf(owner: string, a: Tensor): [rows: number, columns: number] {
  if (a.rank >= 2) return [a.shape[a.rank - 2], a.shape[a.rank - 1]];
  throw new EffigyError(`${owner} needs a matrix, but got shape ${formatShape(a.shape)}.`);
}

/** (I − vvᵀ) A */
function reflect(v: Tensor, a: Tensor): Tensor {
  return a.sub(v.expandDims(-1).mul(v.expandDims(-2).matMul(a)));
}

/** The v, of length √2, whose reflection clears `column` below element `k`. Zero if nothing is there to reflect. */
function mirrorFor(column: Tensor, k: Tensor): Tensor {
  const places = range(column.shape[column.rank - 1]);
  const lower = where(places.less(k), 0, column);
  const size = lower.abs().max(-1, true).stopGradient();
  const x = lower.div(size);
  const [norm, head] = [x.square().sum(-1, true).sqrt(), x.gather(k, -1).expandDims(-1)];
  const shift = where(head.less(0), norm.neg(), norm);
  return where(size.equal(0), 0, x.add(where(places.equal(k), shift, 0)).div(shift.mul(shift.add(head)).sqrt()));
}

function factorize(a: Tensor, width: number): [Tensor, Tensor] {
  const [m, n] = a.shape.slice(-2);
  const length = Math.min(m, n);
  const loop = { steps: scalar(length), length };
  const cleared = buildLoop({ ...loop, reverse: false, carries: [a], sequences: [range(length)] }, ([rest], [k]) => {
    const v = mirrorFor(rest.gather(k, -1), k);
    return { goOn: scalar(1), carries: [reflect(v, rest)], rows: [v] };
  });
  const rows = range(width).expandDims(-1);
  const r = sliceAxis(cleared.carries[0], -2, 0, width);
  const signs = where(
    where(rows.equal(range(n)), r, 0)
      .sum(-1)
      .less(0),
    -1,
    1,
  );
  const start = range(m).expandDims(-1).equal(range(width)).mul(signs.expandDims(-2));
  const [q] = buildLoop({ ...loop, reverse: true, carries: [start], sequences: cleared.stacks }, ([rest], [v]) => ({
    goOn: scalar(1),
    carries: [reflect(v, rest)],
    rows: [],
  })).carries;
  return [q, where(rows.lessEqual(range(n)), r.mul(signs.expandDims(-1)), 0)];
}

/**
 * Q with orthonormal columns and upper triangular R, with no negative number on its diagonal, whose product is
 * `matrix`. Q has as many columns as the shorter side of the matrix, or in the mode "complete" is square.
 */
export function qr(matrix: TensorLike, options: { mode?: "reduced" | "complete" } = {}): [q: Tensor, r: Tensor] {
  checkOptions("qr", options, ["mode"]);
  const mode = checkChoice('The option "mode"', options.mode ?? "reduced", ["reduced", "complete"]);
  const a = tensor(matrix);
  const [m, n] = sidesOf("qr", a);
  return unwatched(() => factorize(a, mode === "complete" ? m : Math.min(m, n)));
}
