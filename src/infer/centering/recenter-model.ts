// Learnt centering as a model, for the methods that work on models rather than on densities.
import type { Backend } from "../../backends/backend.js";
import type { Warning } from "../../common/warning.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import { supportOf } from "../../handlers/site-density.js";
import { partlyCentered } from "../../reparam/forms.js";
import { reparameterize } from "../../reparam/reparameterize.js";
import { baseName, baseSite } from "../../reparam/reparameterizer.js";
import { constant } from "../../tensor/apply.js";
import { interpret } from "../../tensor/evaluate.js";
import type { Key } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FitContents } from "../fit/contents.js";
import { modelTarget, type ModelTarget } from "../model/target.js";
import { recenteredSpace } from "./candidates.js";
import { type CenteringMode, type Choice, chooseCentering, weightsOf } from "./choose.js";
import { findCandidates } from "./candidates.js";

export interface Recentered<Data> {
  readonly model: Model<Data>;
  /** The base sites, which are not the user's. */
  readonly hidden: Set<string>;
  readonly centering: FitContents["centering"];
  readonly gradients: number;
  readonly warnings: readonly Warning[];
  /** The mean-field fit that chose the weights: constrained values, and standard deviations in free space. */
  readonly start?: { init: Record<string, Tensor>; initScale: Record<string, Tensor> };
}
