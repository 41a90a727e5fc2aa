// Translates the parameters, transformed parameters and model blocks, once for a data set, into a graph and its sites.
import { groupBy } from "../../../common/group.js";
import { variable } from "../../../tensor/apply.js";
import { concat } from "../../../tensor/join.js";
import { randomKey } from "../../../tensor/random/key.js";
import { where } from "../../../tensor/select.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Program } from "../../check/tree.js";
import { lineAndColumn, type Location } from "../../syntax/location.js";
import type { Statement } from "../run/ledger.js";
import type { Machine } from "../run/machine.js";
import { executeBlock } from "../run/statements.js";
import type { Slot } from "../run/storage.js";
import { checkKeptConstants } from "../run/unnormalized.js";
import { lower } from "../tape/lower.js";
import { addressAt, countOf, type Dense, isKnown, join, shapeOf } from "../tape/values.js";
import { invalidArguments } from "./arguments.js";
import { bind, checkParameter, modifiersOf, type Output, runBlock } from "./declarations.js";
import { choosePriors, type Latent } from "./priors.js";
import { compactArguments, type Density, laidOutAs, type Rows, rowsOf } from "./rows.js";

export interface Named {
  readonly name: string;
  readonly value: Tensor;
}

/** Its tensors are functions of the latents' unknowns. */
export interface Plan {
  readonly latents: readonly Latent[];
  readonly transformed: readonly Named[];
  /** Those whose variate is known are observations, and the others factors. */
  readonly densities: readonly (Density & { readonly name: string })[];
  readonly factors: readonly (Named & { readonly isJacobian: boolean })[];
  /** −∞ for a broken constraint, an invalid argument or a `reject`, and otherwise 0. */
  readonly checks: readonly Named[];
  /** 0 if a `reject` was reached. It masks the terms, so that the density is −∞ rather than NaN. */
  readonly goesOn?: Tensor;
}

/** A statement's rows, and the variable that they are the whole of, if any. */
interface Placed {
  readonly rows: Rows;
  readonly whole?: string;
}

function placeOnParameters(statements: readonly Statement[], parameters: readonly Output[]): Placed[] {
  const ownerOf = ({ draws }: Statement): Output | undefined => {
    const address = addressAt(draws[0].args[0], 0);
    return parameters.find(
      ({ value }) => address >= addressAt(value, 0) && address < addressAt(value, 0) + countOf(value),
    );
  };
  const cover = (alike: readonly Statement[]): Placed[] | undefined => {
    const owner = ownerOf(alike[0]);
    const [rows, ...others] = owner ? rowsOf(alike) : [];
    const offsets = rows?.args[0].addresses?.map((address) => address - addressAt(owner!.value, 0));
    const laidOut = offsets && others.length === 0 && laidOutAs(rows, owner!.shape, offsets);
    return laidOut ? [{ rows: laidOut, whole: owner!.name }] : undefined;
  };
  const alone = (statement: Statement): Placed[] => cover([statement]) ?? rowsOf([statement]).map((rows) => ({ rows }));
  // Several statements may each give the prior of a part, as in `beta[1] ~ normal(0, 1); beta[2] ~ normal(0, 5)`.
  const kinds = groupBy(
    statements,
    (each) => `${ownerOf(each)?.name} ${each.name} ${each.bounds.join()} ${each.draws[0].args.length}`,
  );
  return [...kinds.values()].flatMap((alike) => (alike.length > 1 && cover(alike)) || alike.flatMap(alone));
}

function placeOnData(machine: Machine, statement: Statement): Placed[] {
  const { observed } = statement;
  const shape = observed && shapeOf((machine.frame.variables.get(observed) as Slot).value);
  return rowsOf([statement]).map((rows) => {
    const laidOut = shape && laidOutAs(rows, shape, rows.offsets);
    return laidOut ? { rows: laidOut, whole: observed.name } : { rows };
  });
}

/** Names that no Stan variable can have, unless `whole` is free. */
function namer(): (what: string, at: Location, whole?: string) => string {
  const taken = new Map<string, number>();
  return (what, at, whole) => {
    const name = whole !== undefined && !taken.has(whole) ? whole : `${what} at line ${lineAndColumn(at).line}`;
    const count = (taken.get(name) ?? 0) + 1;
    taken.set(name, count);
    return count === 1 ? name : `${name} (${count})`;
  };
}

/** `machine` holds the data. */
export function planModel(machine: Machine, program: Program): Plan {
  const { tape, ledger } = machine;
  const unknowns = new Map<string, Tensor>();
  const parameters = program.parameters.flatMap((declaration) =>
    bind(machine, declaration, ({ name, shape }) => {
      unknowns.set(name, variable(shape, `the parameter ${name}`));
      return tape.input(shape, () => unknowns.get(name)!);
    }),
  );
  const modifiers = parameters.map((parameter) => modifiersOf(machine, parameter));
  parameters.forEach((parameter, i) => checkParameter(parameter, Object.fromEntries(modifiers[i])));
  const transformed = runBlock(machine, program.transformedParameters);
  executeBlock(machine, program.model);
  checkKeptConstants(machine);

  const onData = groupBy([...ledger.statements.values()], ({ draws }) => draws.every(({ args }) => isKnown(args[0])));
  const priors = placeOnParameters(onData.get(false) ?? [], parameters);
  const likelihoods = (onData.get(true) ?? []).flatMap((statement) => placeOnData(machine, statement));
  const placed = [...priors, ...likelihoods].map((each) => ({ ...each, args: compactArguments(each.rows) }));
  const terms = [...ledger.terms.values()].map(({ values, ...rest }) => ({ ...rest, value: join(values) }));
  const failures = [...ledger.failures.values()].map(({ flags, ...rest }) => ({ ...rest, value: join(flags) }));

  const roots = [
    ...modifiers.flat().map(([, value]) => value),
    ...placed.flatMap(({ args }) => args),
    ...[...transformed, ...terms, ...failures].map(({ value }) => value),
  ];
  const tensors = lower(tape, roots, randomKey(0));
  const lowered = new Map(roots.map((root, i) => [root, tensors[i]]));
  const tensorOf = (value: Dense): Tensor => lowered.get(value)!;

  const densities = placed.map(({ rows: { statement }, whole, args }) => {
    const [variate, ...rest] = args.map(tensorOf);
    const { at, name, law, bounds, observed } = statement;
    return { statement: { at, name, law, bounds, observed }, whole, variate, parameters: rest };
  });
  const declared = parameters.map((parameter, i) => ({
    ...parameter,
    unknown: unknowns.get(parameter.name)!,
    modifiers: Object.fromEntries(modifiers[i].map(([name, value]) => [name, tensorOf(value)])),
  }));
  const candidates = groupBy(densities.slice(0, priors.length), ({ whole }) => whole ?? "");
  const latents = choosePriors(declared, candidates);
  const fused = new Set(latents.map(({ prior }) => prior));
  const [nameOf, stops] = [namer(), failures.filter((failure) => failure.stops)];
  const unfused = densities.filter((density) => !fused.has(density));
  const scored = [
    ...unfused.flatMap(({ variate, parameters }) => [variate, ...parameters]),
    ...[...terms, ...failures].map(({ value }) => tensorOf(value)),
  ];
  const checks = [
    ...failures.map(({ at, value }) => ({ at, failed: tensorOf(value).any() })),
    ...invalidArguments(latents, scored),
  ];
  return {
    latents,
    transformed: transformed.map(({ name, value }) => ({ name, value: tensorOf(value) })),
    densities: unfused.map(({ whole, ...density }) => {
      const { at, name, observed } = density.statement;
      return { ...density, name: nameOf(observed?.name ?? name, at, observed && whole) };
    }),
    factors: terms.map(({ at, value, isJacobian }) => {
      return { name: nameOf(isJacobian ? "jacobian" : "target", at), value: tensorOf(value), isJacobian };
    }),
    checks: checks.map(({ at, failed }) => ({ name: nameOf("check", at), value: where(failed, -Infinity, 0) })),
    goesOn:
      stops.length > 0
        ? concat(stops.map(({ value }) => tensorOf(value)))
            .any()
            .logicalNot()
        : undefined,
  };
}
