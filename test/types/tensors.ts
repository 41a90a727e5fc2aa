// Compiled by types.test.ts, never run.
import { cond, type Key, randomKey, splitKey, Normal, sample, scan, tensor, type Tensor, whileLoop } from "effigy-ppl";
import { checkGrad, grad, hessian, hvp, jacobian, jit, jvp, valueAndGrad, vjp, vmap } from "effigy-ppl/autodiff";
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

type Pair = { a: Tensor; b: Tensor };
const pair = { a: 1, b: [2, 3] };
const total = ({ a, b }: Pair) => a.mul(b).sum();
expectTypeOf(hessian((y) => y.sum())([1, 2])).toEqualTypeOf<Tensor>();
expectTypeOf(jacobian(grad((y) => y.sum()))([1, 2])).toEqualTypeOf<Tensor>();
expectTypeOf(hessian(total)(pair)).toEqualTypeOf<{ a: Pair; b: Pair }>();
expectTypeOf(jacobian((p: Pair) => ({ y: total(p) }))(pair)).toEqualTypeOf<{ y: Pair }>();
expectTypeOf(hvp(total, pair, pair)).toEqualTypeOf<Pair>();
expectTypeOf(jit(vmap(grad(total)))(pair)).toEqualTypeOf<Pair>();
expectTypeOf(jit(valueAndGrad(total))(pair)).toEqualTypeOf<[value: Tensor, gradient: Pair]>();
expectTypeOf(grad(jit(total))(pair).a).toEqualTypeOf<Tensor>();
expectTypeOf(grad(jit((y) => y.sin()))(1)).toEqualTypeOf<Tensor>();
expectTypeOf(jit(grad((y) => y.sin()))(1)).toEqualTypeOf<Tensor>();
expectTypeOf(vmap(vmap((y) => y.sin()))([[1]])).toEqualTypeOf<Tensor>();
expectTypeOf(jacobian(vmap((y) => y.sin()))([1])).toEqualTypeOf<Tensor>();
expectTypeOf(vmap((a, b) => ({ sum: a.add(b) }), { inAxes: [0, null] })([1], 2)).toEqualTypeOf<{ sum: Tensor }>();
expectTypeOf(jit(vmap((key: Key) => Normal(0, 1).sample(key)))(splitKey(randomKey(1)))).toEqualTypeOf<Tensor>();
checkGrad(total, pair, { order: 2 });
// @ts-expect-error a number arrives as a tensor
jit((y: Tensor, n: number) => y.add(n))(1, 2);
