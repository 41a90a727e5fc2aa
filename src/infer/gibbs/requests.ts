// Reading the option `updates`.
import { describeValue, EffigyError, withContext } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import { checkChoice, checkOptions } from "../../common/options.js";
import type { Model } from "../../handlers/effect.js";
import { checkModel } from "../../handlers/perform.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Latent, TracedModel } from "../model/traced-model.js";
import type { Proposal } from "./proposal.js";

const methods = ["auto", "nuts", "conjugate", "enumerate", "metropolis"] as const;

/** The name `x` also stands for the sites `x[0]`, `x[1]`, … of a loop. */
type OrStem<Name extends string> = Name | (Name extends `${infer Stem}[${string}]` ? Stem : never);

/** One step of a sweep. */
export type GibbsUpdate<Name extends string = string> =
  | {
      /** By default, every latent that no other update names. */
      readonly sites?: readonly OrStem<Name>[];
      readonly method: (typeof methods)[number];
      readonly propose?: undefined;
    }
  | {
      readonly sites: readonly OrStem<Name>[];
      /** Given the present value of every latent, samples new values for `sites`. Metropolis and Hastings' rule decides. */
      readonly propose: Model<Readonly<Record<Name, Tensor>>>;
      readonly method?: undefined;
    };

export interface Request {
  readonly sites: readonly Latent[];
  readonly method?: (typeof methods)[number];
  readonly propose?: Proposal;
  /** For "enumerate": whether to try every combination of the elements' values. */
  readonly isJoint?: boolean;
}

/** Without `sites`, it is for the rest. */
type OpenRequest = Partial<Request>;

function latentsNamed({ latents, names }: TracedModel, name: string): Latent[] {
  const isStep = (own: string): boolean => own.startsWith(name) && /^(\[\d+\])*$/.test(own.slice(name.length));
  const exact = latents.filter(({ effect }) => effect.name === name);
  const found = exact.length > 0 ? exact : latents.filter(({ effect }) => isStep(effect.name));
  if (found.length > 0) return found;
  names.checkKnown("It", [name], ["sample"]);
  throw new EffigyError(`It names "${name}", which already has a value in the model. Leave it out.`);
}

function readUpdate(update: GibbsUpdate, traced: TracedModel): OpenRequest {
  checkOptions("An update", update, ["sites", "method", "propose"]);
  const { sites, method, propose } = update;
  if ((method === undefined) === (propose === undefined))
    throw new EffigyError(`Give it either a method (${listNames(methods)}) or a proposal, propose.`);
  if (propose === undefined) checkChoice("The method", method, methods);
  else checkModel("propose", propose);
  if (sites === undefined && !propose) return { method };
  if (!Array.isArray(sites) || sites.length === 0 || !sites.every((name) => typeof name === "string"))
    throw new EffigyError(`Its sites must be an array of names, such as ["x"], but are ${describeValue(sites)}.`);
  const named = new Set(sites.flatMap((name: string) => latentsNamed(traced, name)));
  return { method, propose, sites: traced.latents.filter((latent) => named.has(latent)) };
}

export function readUpdates(updates: readonly GibbsUpdate[] | undefined, traced: TracedModel): OpenRequest[] {
  if (updates === undefined) return [{ method: "auto" }];
  if (!Array.isArray(updates))
    throw new EffigyError(
      `The option "updates" must be an array, such as [{ sites: ["x"], method: "nuts" }], but is ${describeValue(updates)}.`,
    );
  return updates.map((update: GibbsUpdate, i) => withContext(`updates[${i}]`, () => readUpdate(update, traced)));
}

/** Checks that every latent that the chains must move has an update. */
export function cover(requests: readonly OpenRequest[], latents: readonly Latent[]): Request[] {
  const named = new Set(requests.flatMap(({ sites }) => sites ?? []));
  const rest = latents.filter((latent) => !named.has(latent));
  if (rest.length > 0 && requests.every(({ sites }) => sites)) {
    throw new EffigyError(
      `No update moves ${listNames(rest.map(({ effect }) => effect.name))}, so the chains would never leave their starts. ` +
        'Name every latent in an update, or add { method: "auto" } for the rest.',
    );
  }
  const moved = new Set(latents);
  return requests
    .map((request) => ({ ...request, sites: (request.sites ?? rest).filter((latent) => moved.has(latent)) }))
    .filter(({ sites }) => sites.length > 0);
}
