// Compiled by types.test.ts, never run. A @ts-expect-error above a line that compiles is itself an error.
import {
  block,
  compile,
  condition,
  deterministic,
  factor,
  type Fit,
  handle,
  hmc,
  intervene,
  lift,
  logProb,
  mask,
  Normal,
  nuts,
  observe,
  param,
  perform,
  plate,
  predict,
  run,
  sample,
  scale,
  scope,
  seed,
  substitute,
  type Tensor,
  trace,
} from "effigy-ppl";
import { expectTypeOf } from "vitest";

const unit = Normal(0, 1);
const data = { y: [1, 2] };

function* prior() {
  return yield* sample("mu", Normal(yield* param("centre", 0), 1));
}

function* model({ y }: { y: number[] }) {
  const mu = yield* prior();
  const theta = yield* plate("groups", y.length, () => sample("theta", Normal(mu, 1)));
  yield* observe("y", Normal(theta, 1), y);
  yield* factor("penalty", 0);
  yield* deterministic("total", theta.sum());
  return { mu };
}

// A fit knows its latents and deterministic sites, through sub-models and plates.
const fit = await nuts(model, data);
expectTypeOf(fit).toEqualTypeOf<Fit<"mu" | "theta" | "total">>();
expectTypeOf(await hmc(model, data)).toEqualTypeOf(fit);
expectTypeOf(fit.draws("theta")).toEqualTypeOf<Tensor>();
// @ts-expect-error misspelt
fit.draws("thetta");
// @ts-expect-error only a prediction has draws of an observation
fit.draws("y");
(await predict(model, fit, data)).draws("y");

// Data and options
// @ts-expect-error a misspelt field
await nuts(model, { Y: [1] });
// @ts-expect-error a misspelt option
await nuts(model, data, { warmUp: 1 });
await nuts(model, data, { init: { mu: 0 } });
// @ts-expect-error misspelt
await nuts(model, data, { init: { muu: 0 } });
const density = await compile(model, data);
expectTypeOf<keyof ReturnType<typeof density.constrain>>().toEqualTypeOf<"mu" | "theta">();
density.unconstrain({ mu: 0, theta: [0, 0] });

// Each handler takes the names of the kinds that it applies to.
condition(model, { mu: 0, y: [1, 2] });
// @ts-expect-error misspelt
condition(model, { muu: 0 });
// @ts-expect-error a deterministic site has no density
condition(model, { total: 0 });
intervene(model, { mu: 0, total: 1 });
// @ts-expect-error misspelt
intervene(model, { muu: 0 });
substitute(model, { centre: 1 });
// @ts-expect-error an observation is not a latent
substitute(model, { y: [1, 2] });
lift(model, { centre: unit });
// @ts-expect-error not a parameter
lift(model, { mu: unit });
block(model, ["penalty"]);
// @ts-expect-error misspelt
block(model, { expose: ["muu"] });
// @ts-expect-error misspelt
logProb(model, { muu: 0 });

// Names and results survive a stack of handlers.
const stacked = seed(scale(mask(handle(model, { sample: (site) => perform(site) }), true), 2), 1);
expectTypeOf(await nuts(stacked, data)).toEqualTypeOf(fit);
expectTypeOf(run(stacked, data)).toEqualTypeOf<{ mu: Tensor }>();
expectTypeOf(run(logProb(model, { mu: 0, theta: [0, 0] }), data)).toEqualTypeOf<Tensor>();
(await nuts(lift(model, unit), data)).draws("centre");
const { sites } = run(trace(model), data);
expectTypeOf<keyof typeof sites>().toEqualTypeOf<"centre" | "mu" | "theta" | "y" | "penalty" | "total">();
expectTypeOf(sites.y.kind).toEqualTypeOf<"observe">();

// scope renames.
function* twice() {
  yield* scope(prior, "left")();
  yield* scope(scope(prior, "inner"), "right")();
}
expectTypeOf(await nuts(twice)).toEqualTypeOf<Fit<"left/mu" | "right/inner/mu">>();
condition(twice, { "left/mu": 0 });
// @ts-expect-error the name from before scope
condition(twice, { mu: 0 });

// A template keeps its pattern.
function* walk() {
  for (let t = 0; t < 3; t++) yield* sample(`x[${t}]`, unit);
}
(await nuts(walk)).draws("x[2]");
condition(walk, { "x[0]": 1 });
// @ts-expect-error another pattern
(await nuts(walk)).draws("z[2]");
// @ts-expect-error another pattern
intervene(walk, { x0: 1 });

// A name known only at run time gives up the check.
function* named({ name }: { name: string }) {
  yield* sample(name, unit);
}
(await nuts(named, { name: "a" })).draws("anything");
