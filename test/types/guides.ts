// Compiled by types.test.ts, never run.
import { guide, HalfNormal, Normal, nuts, observe, param, reparameterize, run, sample } from "effigy-ppl";
import { substitute, type Tensor, trace, transport } from "effigy-ppl";
import { expectTypeOf } from "vitest";

function* model({ y }: { y: number[] }) {
  const mu = yield* sample("mu", Normal(0, 1));
  yield* observe("y", Normal(mu, yield* sample("sigma", HalfNormal(1))), y);
}
function* partial() {
  yield* sample("mu", Normal(yield* param("centre", 0), 1));
}
const data = { y: [1, 2] };

const q = guide(model, "fullRank", { init: { sigma: 1 }, partial });
expectTypeOf(run(q, data)).toEqualTypeOf<Record<"mu" | "sigma", Tensor>>();
expectTypeOf(run(trace(q), data).sites.sigma.value).toEqualTypeOf<Tensor>();
substitute(q, { centre: 1, "sigma.loc": 0 });
// @ts-expect-error misspelt
substitute(q, { "sigmaa.loc": 0 });
// @ts-expect-error an observation has no start
guide(model, "meanField", { init: { y: 1 } });
// @ts-expect-error no such family
guide(model, "fullrank");

const fit = await nuts(reparameterize(model, transport(q, data)), data);
fit.draws("sigma");
// @ts-expect-error misspelt
fit.draws("sigmaa");
// @ts-expect-error not the guide's data
transport(q, { x: 1 });
