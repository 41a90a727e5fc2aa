import { EffigyError, withContext } from "../../common/errors.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { matrixTranspose, triangularSolve } from "../../tensor/linalg.js";
import { draw } from "../../tensor/random/draw.js";
import { broadcastsTo, formatShape } from "../../tensor/shape.js";
import { realMatrix } from "../constraints/independent.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { lowerCholesky } from "../constraints/covariance.js";
import { ScaleMatrix } from "./scale-matrix.js";

/**
 * loc + R Z Cᵀ for a matrix Z of standard normals, where R and C are the Cholesky factors of the covariances between
 * rows and between columns. With a diagonal R, the rows are independent Gaussian processes: Stan's `multi_gp`.
 */
export function MatrixNormal(loc: TensorLike, scaleTrilRow: TensorLike, scaleTrilColumn: TensorLike): Distribution {
  const [rows, columns] = [scaleTrilRow, scaleTrilColumn].map(
    (scaleTril) => new ScaleMatrix("MatrixNormal", { scaleTril }, ["scaleTril"]),
  );
  const eventShape = [rows.side, columns.side];
  const center = withContext("The loc of MatrixNormal", () => tensor(loc));
  if (!broadcastsTo(center.shape.slice(-2), eventShape)) {
    throw new EffigyError(
      `The loc of MatrixNormal has shape ${formatShape(center.shape)}, but its scales make matrices of shape ` +
        `${formatShape(eventShape)}.`,
    );
  }
  const parameters = {
    loc: [center.broadcastTo([...center.shape.slice(0, -2), ...eventShape]), realMatrix],
    scaleTrilRow: [rows.scaleTril, lowerCholesky],
    scaleTrilColumn: [columns.scaleTril, lowerCholesky],
  } as const;
  return new Family("MatrixNormal", parameters, ({ loc, scaleTrilRow, scaleTrilColumn }) => ({
    support: realMatrix,
    eventShape,
    logProb(x) {
      const whitened = triangularSolve(scaleTrilColumn, matrixTranspose(triangularSolve(scaleTrilRow, x.sub(loc))));
      const halfLogDet = rows.halfLogDet().mul(columns.side).add(columns.halfLogDet().mul(rows.side));
      const logNormalizer = halfLogDet.add(0.5 * rows.side * columns.side * Math.log(2 * Math.PI));
      return whitened.square().sum([-2, -1]).mul(-0.5).sub(logNormalizer);
    },
    sample: (key, shape) =>
      loc.add(scaleTrilRow.matMul(draw("normal", key, [...shape, ...eventShape])).matMul(scaleTrilColumn, false, true)),
    mean: () => loc,
    variance: () => rows.diagonal().expandDims(-1).mul(columns.diagonal().expandDims(-2)),
  }));
}
