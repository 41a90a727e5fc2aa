import { grad, jvp, vjp } from "effigy-ppl/autodiff";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { simplify } from "../../src/compiler/simplify.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { traceGraph } from "../../src/tensor/graph.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";

const inner = (as, bs) => as.map((a, i) => a.mul(bs[i]).sum()).reduce((sum, term) => sum.add(term));

/** The derivative at 0 of a function of one number, by a five-point stencil. */
function slope(f) {
  const h = 1e-4;
  return f(h)
    .sub(f(-h))
    .mul(8)
    .sub(f(2 * h).sub(f(-2 * h)))
    .div(12 * h);
}

/**
 * The one checker of derivatives. For `f` of several tensors: forward mode against finite differences, reverse mode
 * against forward mode, all four ways of nesting them against finite differences, and compiled against eager.
 */
export async function checkDerivatives(f, args) {
  const rng = rngFor(1);
  const call = (xs) => f(...xs);
  const [u, v] = [0, 1].map(() => args.map(({ shape }) => randomTensor(rng, shape, -1, 1)));
  const along = (direction, g) => slope((t) => g(args.map((arg, i) => arg.add(direction[i].mul(t)))));

  const [value, tangent] = jvp(call, args, v);
  expectClose(value, call(args), 0, 1, "value");
  expectClose(tangent, along(v, call), 1e-8, 1, "forward mode");
  const weights = randomTensor(rng, value.shape);
  expectClose(inner(vjp(call, args)[1](weights), v), inner([weights], [tangent]), 1e-11, 1, "reverse mode");

  // The sine makes the second derivative of a linear function nonzero.
  const total = (xs) => call(xs).mul(weights).sin().sum();
  const byReverse = (xs) => inner(grad(total)(xs), v);
  const byForward = (xs) => jvp(total, xs, v)[1];
  const curvature = along(u, byReverse);
  for (const [name, first] of Object.entries({ byReverse, byForward })) {
    expectClose(jvp(first, args, u)[1], curvature, 1e-6, 1, `forward over ${name}`);
    expectClose(inner(grad(first)(args), u), curvature, 1e-6, 1, `reverse over ${name}`);
  }

  const graph = traceGraph(
    args.map(({ shape }) => shape),
    "x",
    (xs) => [total(xs)],
  );
  const compiled = await runOn(wasmBackend, withGradient(simplify(graph)), args);
  [...grad(total)(args), total(args)].forEach((wanted, i) => expectClose(compiled[i], wanted, 1e-11, 1, "wasm"));
}
