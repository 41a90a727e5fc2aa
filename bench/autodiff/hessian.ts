// A Hessian as one tensor expression, against a Hessian-vector product for each of its columns.
import { Normal, randomKey, type Tensor, tensor } from "effigy-ppl";
import { grad, hessian, hvp, jit, structuredHessian } from "effigy-ppl/autodiff";
import { race } from "../measure.js";
import type { Row } from "./main.js";

function noise(seed: number, ...shape: number[]): Tensor {
  return Normal(tensor(0).broadcastTo(shape), 1).sample(randomKey(seed));
}

/** Both are compiled, with X as known data, and each product is a call of its own. */
function logistic(rows: number): Row[] {
  const size = 100;
  const [x, y, beta] = [noise(1, rows, size), noise(2, rows).greater(0), noise(3, size).mul(0.1)];
  function loss(b: Tensor): Tensor {
    const logits = x.matMul(b);
    return logits.softplus().sub(logits.mul(y)).sum();
  }
  const [whole, product, gradient] = [jit(hessian(loss)), jit((b, v) => hvp(loss, b, v)), jit(grad(loss))];
  const units = Array.from({ length: size }, (_, i) => tensor(new Float64Array(size).fill(1, i, i + 1)));
  const times = race({
    whole: () => whole(beta),
    products: () => units.map((unit) => product(beta, unit)),
    gradient: () => gradient(beta),
  });
  const what = `logistic, ${rows.toLocaleString("en")} × ${size}`;
  return [
    { what: `${what}: Hessian, ms`, value: times.whole / 1000 },
    { what: `${what}: one product / one gradient`, value: times.products / size / times.gradient },
    { what: `${what}: ${size} products / Hessian`, value: times.products / times.whole, atLeast: 5 },
  ];
}

function factorization(): Row[] {
  const [n, k] = [1000, 10];
  const [t, u, v] = [noise(1, n, 50), noise(2, n, k), noise(3, 50, k)];
  const loss = (left: Tensor): Tensor =>
    t
      .sub(left.matMul(v, false, true))
      .square()
      .sum();
  const newton = jit((left) => left.sub(structuredHessian(loss)(left).solve(grad(loss)(left))));
  return [
    {
      what: `factorization, U of ${n} × ${k}: entries stored`,
      value: structuredHessian(loss)(u).stored,
      atMost: k * k,
    },
    { what: "factorization: gradient and Newton step, ms", value: race({ step: () => newton(u) }).step / 1000 },
  ];
}

export default async function (quick: boolean): Promise<Row[]> {
  return [...(quick ? [1000] : [1000, 10_000]).flatMap(logistic), ...factorization()];
}
