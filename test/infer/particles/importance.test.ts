import { describe, expect, test } from "vitest";
import {
  Bernoulli,
  constraints,
  deterministic,
  importance,
  Normal,
  observe,
  sample,
  StudentT,
  svi,
  Uniform,
  where,
} from "../../../src/index.js";
import { codesOf, expectEvidence, expectMean } from "./expect.js";

const seed = 1;
const logNormal = (x: number, sd: number): number => Normal(0, sd).logProb(x).item();

function* location({ y }: { y: number }) {
  const mu = yield* sample("mu", Normal(0, 1));
  yield* observe("y", Normal(mu, 1), y);
}

describe("importance", () => {
  test("from the prior gives a conjugate posterior and its evidence", async () => {
    const fit = await importance(location, { y: 1 }, { seed });
    expectEvidence(fit, logNormal(1, Math.SQRT2));
    expectMean(fit, "mu", 0.5);
    expect(codesOf(fit)).toEqual([]);
    expect(String(fit)).toMatch(/^importance: 4,000 draws from 10,000 particles.*log evidence -1\.5\d ± /);
  });

  test("warns far from the prior, where a guide mends it", async () => {
    expect(codesOf(await importance(location, { y: 12 }, { seed }))).toContain("high-pareto-k");
    const guide = ({ y }: { y: number }) => sample("mu", StudentT(5, y / 2, 0.7));
    const fit = await importance(location, { y: 12 }, { seed, guide });
    expectEvidence(fit, logNormal(12, Math.SQRT2));
    expectMean(fit, "mu", 6);
    expect(codesOf(fit)).toEqual([]);
  });

  test.each(["meanField", "fullRank"] as const)("takes a %s guide from svi", async (family) => {
    const trained = await svi(location, { y: 12 }, { seed, guide: family, reparam: "none" });
    const fit = await importance(trained.model, { y: 12 }, { seed, guide: trained.guide });
    expect(fit.names).toEqual(["mu"]);
    expectEvidence(fit, logNormal(12, Math.SQRT2));
    expectMean(fit, "mu", 6);
  });

  test.each([false, true])("counts a constraint, and a support that a latent sets (dynamic: %s)", async (isDynamic) => {
    function* model() {
      const top = yield* sample("top", Uniform(-2, 2), { constraint: constraints.positive });
      yield* observe("y", Uniform(0, isDynamic ? top.item() : top), 1);
    }
    const fit = await importance(model, {}, { seed, particles: 1500 });
    expectEvidence(fit, Math.log(Math.LN2 / 4));
    expectMean(fit, "top", 1 / Math.LN2);
    expect(codesOf(fit)).toEqual([]);
  });

  test("takes a model whose sites depend on a draw", async () => {
    function* model() {
      const isShifted = yield* sample("isShifted", Bernoulli(0.5));
      const mu = isShifted.item() ? yield* sample("shift", Normal(0, 1)) : 0;
      yield* deterministic("mu", mu);
      yield* observe("y", Normal(mu, 1), 2);
    }
    const [plain, shifted] = [1, Math.SQRT2].map((sd) => Math.exp(logNormal(2, sd)) / 2);
    const fit = await importance(model, {}, { seed, particles: 1500 });
    expectEvidence(fit, Math.log(plain + shifted));
    expectMean(fit, "isShifted", shifted / (plain + shifted));
    expectMean(fit, "shift", 1);
  });

  test("does not mistake the few weights of a discrete model for a tail", async () => {
    function* model() {
      const ill = yield* sample("ill", Bernoulli(0.01));
      yield* observe("positive", Bernoulli(where(ill, 0.9, 0.05)), 1);
    }
    const fit = await importance(model, {}, { seed });
    expectEvidence(fit, Math.log(0.009 + 0.0495));
    expect(codesOf(fit)).toEqual([]);
  });

  test("reports weights that are NaN, and a guide's stray site", async () => {
    function* model() {
      yield* observe("y", Normal(0, yield* sample("scale", Normal(1, 1))), 1);
    }
    expect(codesOf(await importance(model, {}, { seed }))).toContain("undefined-weights");
    const guide = () => sample("muu", Normal(0, 1));
    await expect(importance(location, { y: 1 }, { guide })).rejects.toThrow(/draws "muu".*"mu"/);
  });
});
