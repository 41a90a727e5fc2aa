// Compiled by types.test.ts, never run.
import { cond, Normal, sample, scan, tensor, type Tensor, whileLoop } from "effigy-ppl";
import { grad, jvp, valueAndGrad, vjp } from "effigy-ppl/autodiff";
import { expectTypeOf } from "vitest";

const x = tensor([1, 2]);

// @ts-expect-error no operator overloading
tensor(x + 1);
// @ts-expect-error indexing is x.at(0)
tensor(x[0]);
// @ts-expect-error text is not data
tensor(["1"]);
// @ts-expect-error an effect is not its value until it is yielded
x.add(sample("z", Normal(0, 1)));

// Records keep their fields, and their numbers become tensors.
const scanned = scan(({ total }, { a, b }) => [{ total: total.add(a) }, { b }], { total: 0 }, { a: [1, 2], b: x });
expectTypeOf(scanned).toEqualTypeOf<[{ total: Tensor }, { b: Tensor }]>();
// @ts-expect-error the state changes its fields
scan(({ total }) => [{ sum: total }, total], { total: 0 }, x);
expectTypeOf(
  whileLoop(
    ({ n }) => n.less(3),
    ({ n }) => ({ n: n.add(1) }),
    { n: 0 },
    { maxSteps: 3 },
  ),
).toEqualTypeOf<{ n: Tensor }>();
expectTypeOf(
  cond(
    x,
    () => 1,
    () => x,
  ),
).toEqualTypeOf<Tensor>();

expectTypeOf(grad(grad((y) => y.sin()))(1)).toEqualTypeOf<Tensor>();
expectTypeOf(
  vjp(
    grad((y) => y.sin()),
    1,
  )[1](1),
).toEqualTypeOf<Tensor>();
expectTypeOf(jvp((y) => ({ y }), 1, 1)[1]).toEqualTypeOf<{ y: Tensor }>();
const product = valueAndGrad(({ a, b }: { a: Tensor; b: Tensor }) => a.mul(b));
expectTypeOf(product({ a: 1, b: 2 })[1]).toEqualTypeOf<{ a: Tensor; b: Tensor }>();
// @ts-expect-error a field is missing
product({ a: 1 });
