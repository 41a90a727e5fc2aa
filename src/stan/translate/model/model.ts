// A checked Stan program as a model. It is translated once for a data set; each run then yields the sites.
import { EffigyError } from "../../../common/errors.js";
import { areIdentical } from "../../../common/vectors.js";
import type { Effect, Model, Program as Running } from "../../../handlers/effect.js";
import { deterministic, factor, sample } from "../../../handlers/effects.js";
import { interpret, requestKeyIfSimulating } from "../../../handlers/handle.js";
import { perform } from "../../../handlers/perform.js";
import { unwatched } from "../../../tensor/conditions.js";
import { Copies, sortNodes } from "../../../tensor/graph.js";
import { foldKey, randomKey } from "../../../tensor/random/key.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Program } from "../../check/tree.js";
import { checkStatement } from "../../data/check-statement.js";
import { readVariable, type StanData } from "../../data/read.js";
import { located } from "../../syntax/location.js";
import { Machine, type Surroundings } from "../run/machine.js";
import { type Dense, fromTensor, toTensor } from "../tape/values.js";
import { bind, checkConstraints, runBlock } from "./declarations.js";
import { Generated, keysFrom, type Quantities } from "./generated.js";
import { type Plan, planModel } from "./plan.js";
import { siteOf } from "./priors.js";
import { distributionOf } from "./rows.js";

export interface Settings extends Omit<Surroundings, "nextKey"> {
  /** For the draws of the transformed data. */
  readonly seed: number;
}

interface Translation {
  /** The values of the data block, to tell whether a later run has the same. */
  readonly data: readonly Dense[];
  readonly plan: Plan;
  readonly generated: Generated;
}

/** The data are read at every run, since the same object may hold other numbers by then. */
function translate(program: Program, given: StanData, settings: Settings, last: Translation | undefined): Translation {
  const machine = new Machine({
    ...settings,
    nextKey: keysFrom(foldKey(randomKey(settings.seed), "transformed data")),
  });
  const data: Dense[] = [];
  let isSame = last !== undefined;
  for (const declaration of program.data) {
    const outputs = bind(machine, declaration, ({ name, shape, sized }) =>
      fromTensor(readVariable(given, name, shape, sized.name === "int")),
    );
    for (const output of outputs) {
      isSame &&= areIdentical(toTensor(output.value).values, toTensor(last!.data[data.length]).values);
      if (!isSame) checkConstraints(machine, output);
      data.push(output.value);
    }
  }
  if (isSame) return last!;
  runBlock(machine, program.transformedData);
  const plan = planModel(new Machine(settings, machine.frame.variables), program);
  return { data, plan, generated: new Generated(program, machine) };
}

/** Gives each node of the plan its value in one run, as soon as the parameters behind it have theirs. */
function resolver(copies: Copies): (node: Tensor) => Tensor {
  return (root) => {
    for (const node of sortNodes([root], (other) => (copies.get(other) ? [] : other.inputs)))
      if (!copies.get(node)) copies.set(node, copies.rebuild(node));
    return copies.of(root);
  };
}

type Resolve = ReturnType<typeof resolver>;
type Values = Map<string, Tensor>;

function* yieldTerms({ checks, densities, factors, goesOn }: Plan, resolve: Resolve): Running<Effect, void> {
  for (const { name, value } of checks) yield* factor(name, resolve(value));
  const common = { plates: [], mask: goesOn && resolve(goesOn) };
  for (const density of densities) {
    const { name, statement, variate } = density;
    const inSource = <T>(action: () => T): T => located(statement.at, () => unwatched(action));
    const dist = inSource(() => distributionOf(density, resolve));
    const value = resolve(variate);
    if (!goesOn) inSource(() => checkStatement(name, dist, value));
    if (variate.isConcrete) yield* perform({ kind: "observe", name, dist, value, ...common });
    else yield* perform({ kind: "factor", name, value: inSource(() => dist.logProb(value)), ...common });
  }
  for (const term of factors) yield* perform({ kind: "factor", ...term, value: resolve(term.value), ...common });
}

/** A density has no use for the generated quantities. It sees their names and shapes, and none of their work. */
function* yieldGenerated(generated: Generated, values: Values): Running<Effect, void> {
  const key = generated.isEmpty ? undefined : yield* requestKeyIfSimulating("generated quantities");
  const made: Quantities = key ? unwatched(() => generated.given(values, key)) : { values: generated.blanks };
  for (const [i, { name, value }] of made.values.entries()) {
    const failure = i === 0 ? made.failure : undefined;
    values.set(name, yield* perform({ kind: "deterministic", name, plates: [], value, failure, deferred: !key }));
  }
}

function* yieldSites({ plan, generated }: Translation): Running<Effect, Record<string, Tensor>> {
  const copies = new Copies();
  const resolve = resolver(copies);
  const values: Values = new Map();
  for (const latent of plan.latents) {
    const { name, unknown, sized } = latent;
    values.set(name, yield* sample(name, ...located(sized.at, () => unwatched(() => siteOf(latent, resolve)))));
    copies.set(unknown, values.get(name)!);
  }
  for (const { name, value } of plan.transformed) {
    values.set(name, yield* deterministic(name, resolve(value)));
    if (values.get(name) === resolve(value)) continue;
    throw new EffigyError(
      `A handler changed "${name}", a transformed parameter, but the rest of a Stan program reads the value that it ` +
        "computed itself. Set the parameters behind it instead.",
    );
  }
  yield* yieldTerms(plan, resolve);
  yield* yieldGenerated(generated, values);
  return Object.fromEntries(values);
}

export function stanModel(program: Program, settings: Settings): Model<StanData, Effect, Record<string, Tensor>> {
  let last: Translation | undefined;
  function* model(data: StanData): Running<Effect, Record<string, Tensor>> {
    last = unwatched(() => translate(program, data ?? {}, settings, last));
    return yield* interpret(yieldSites(last), { otherwise: (effect) => perform({ ...effect, oneBased: true }) });
  }
  // The methods tell from its arity whether a model takes data.
  return Object.defineProperty(model, "length", { value: Math.min(program.data.length, 1) });
}
