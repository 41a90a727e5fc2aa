import { expect, test } from "vitest";
import {
  collapse,
  constraints,
  factor,
  ImproperUniform,
  type Fit,
  Normal,
  observe,
  priorPredict,
  sample,
  scale,
} from "../../../src/index.js";
import { fromStan } from "../../../src/stan/index.js";

const options = { seed: 1, draws: 4000 };

function expectMoments(fit: Fit, name: string, mean: number, sd: number): void {
  const row = fit.summary().find((own) => own.name === name)!;
  for (const error of [row.mean - mean, row.sd - sd])
    expect(Math.abs(error)).toBeLessThan((4 * sd) / Math.sqrt(options.draws));
}

test("observed values have no influence, even through a collapsed latent or a later site", async () => {
  function* model() {
    const seen = yield* observe("y", Normal(yield* sample("mu", Normal(1, 2)), 1), [50, 60]);
    yield* observe("next", Normal(seen.gather(0), 2), undefined);
  }
  for (const form of [model, collapse(model)]) {
    const prior = await priorPredict(form, {}, options);
    expectMoments(prior, "mu", 1, 2);
    expectMoments(prior, "y[1]", 1, Math.sqrt(5));
    expectMoments(prior, "next", 1, 3);
  }
});

test("a fixed constraint is met, and an ignored factor is named", async () => {
  const stan = fromStan(
    "parameters { real<lower=0> s; real<lower=0, upper=2> u; } model { s ~ normal(0, 1); target += -s^4; }",
  );
  const prior = await priorPredict(stan, {}, options);
  expectMoments(prior, "s", Math.sqrt(2 / Math.PI), Math.sqrt(1 - 2 / Math.PI));
  expectMoments(prior, "u", 1, Math.sqrt(1 / 3));
  expect(prior.diagnostics.warnings.map(({ code }) => code)).toEqual(["ignored-factor"]);
});

test("a prior that cannot be drawn is refused", async () => {
  function* tilted() {
    yield* sample("x", Normal(yield* sample("mu", Normal(0, 1)), 1), { constraint: constraints.positive });
    yield* factor("f", 0);
  }
  await expect(priorPredict(tilted)).rejects.toThrow(/"x".*depends on other latents/);
  await expect(priorPredict(() => sample("x", ImproperUniform(constraints.positive)))).rejects.toThrow(/"x".*improper/);
  await expect(priorPredict(scale(() => sample("x", Normal(0, 1)), 2))).rejects.toThrow(/"x".*scaled/);
});
