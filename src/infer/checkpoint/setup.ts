// The set-up of chains in a checkpoint. It is restored and not repeated: a later release might learn another centering,
// and the saved positions mean nothing in other coordinates.
import * as s from "../../common/schema.js";
import type { ChosenCentering } from "../centering/choose.js";
import type { Density } from "../density/density.js";
import type { ChainStart } from "../mcmc/chain.js";
import { evaluatedAt } from "../mcmc/point.js";
import { isModelTarget } from "../model/target.js";
import type { ChainSetup } from "../starts/chain-setup.js";
import type { Target } from "../target.js";
import { agree, changeInModel, fingerprintModel } from "./fingerprint.js";
import { modelSchema, startSchema, warningsSchema } from "./format.js";
import { cannotResume, type Journal } from "./journal.js";

interface SavedSetup extends Omit<ChainSetup, "target" | "centering"> {
  /** The log density at each start. It shows that the coordinates still mean what they did. */
  readonly levels: Float64Array;
}

function setupSchema(dim: number, chains: number): s.Schema<SavedSetup> {
  const weights = s.floats();
  const learnt = s.record<NonNullable<ChosenCentering["learnt"]>>({
    form: s.oneOf("paper", "unitFree"),
    ...{ weights, anchorLoc: weights, anchorScale: weights, pulls: weights },
  });
  return s.record<SavedSetup>({
    chosen: s.optional(s.record<ChosenCentering>({ sites: s.list(s.text), learnt: s.optional(learnt) })),
    starts: s.list(startSchema(dim), chains),
    levels: s.floats(chains),
    elbo: s.optional(s.number),
    tuningGradients: s.number,
    searchGradients: s.count,
    warnings: warningsSchema,
  });
}

function levelsAt(starts: readonly ChainStart[], density: Density): Float64Array {
  return Float64Array.from(starts, ({ position }) => (density.dim > 0 ? evaluatedAt(position, density).logDensity : 0));
}

const changed = (journal: Journal, change: string): Error =>
  cannotResume(journal.checkpoint, `the model has changed: ${change}`, "Give the model as it was.");

/** A dynamic model or a density has no sites to probe, and is known by its levels alone. */
async function checkSameModel(journal: Journal, plain: Target): Promise<void> {
  const now = isModelTarget(plain) ? await fingerprintModel(plain.written, plain.backend) : new Map();
  const { dim } = plain.density;
  const schema = s.record({ sites: modelSchema, dim: s.count });
  const then = journal.recall("model", schema);
  if (!then) {
    journal.note("model", schema, { sites: now, dim });
    return void journal.save();
  }
  const change = changeInModel(then.sites, now);
  if (change) throw changed(journal, change);
  if (then.dim !== dim) throw changed(journal, `the sampler had ${then.dim} dimensions, and now has ${dim}`);
}

interface SetupSteps {
  make(): Promise<ChainSetup>;
  /** The coordinates of an earlier choice, or nothing if they do not fit the model. */
  repeat(chosen: ChosenCentering | undefined): Promise<Pick<ChainSetup, "target" | "centering"> | undefined>;
}

/** Gives the set-up that the journal has, or else makes one and notes it. */
export async function setUpOnce(
  journal: Journal,
  plain: Target,
  chains: number,
  steps: SetupSteps,
): Promise<ChainSetup> {
  await checkSameModel(journal, plain);
  journal.checkpoint.onModelKnown?.();
  const schema = setupSchema(plain.density.dim, chains);
  const saved = journal.recall("setup", schema);
  if (!saved) {
    const setup = await steps.make();
    journal.note("setup", schema, { ...setup, levels: levelsAt(setup.starts, setup.target.density) });
    void journal.save();
    return setup;
  }
  const form = await steps.repeat(saved.chosen);
  if (!form) throw changed(journal, "its sites can no longer be centered as they were");
  if (!levelsAt(saved.starts, form.target.density).every((level, i) => agree(saved.levels[i], level)))
    throw changed(journal, "it has another log density where the chains began");
  return { ...saved, ...form };
}
