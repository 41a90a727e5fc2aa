// The likelihood of an observation with its discrete label summed out. Given the label that was drawn, it would hide
// how much the observation itself chose that label, and importance weights could not undo the choice (Li, Qiu, Zhang and
// Feng 2016). With T(z) the terms that read the label and L(z) the observation's own, it is Σ T(z) / Σ (T(z) / L(z)).
// In a mixture that is Σ p(z) p(y | z). If observations share a label, it is the density of one given the others.
import { groupBy } from "../../common/group.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { pointwiseLogDensity } from "../../handlers/site-density.js";
import { wholeName } from "../../handlers/step-names.js";
import { isWeighted } from "../../handlers/weights.js";
import { tensor } from "../../tensor/convert.js";
import { inlineDefinitions } from "../../tensor/graph.js";
import { scatterAdd } from "../../tensor/indexing.js";
import { concat, stack } from "../../tensor/join.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { Dependence } from "../exact/dependence.js";
import { widestScope } from "../exact/scope-table.js";
import { mostEntries, type Scope, type Variable } from "../exact/variables.js";
import type { Visit } from "../model/simulate.js";
import type { Latent } from "../model/traced-model.js";

/** The graph is copied once for each value. */
const mostValues = 128;

export function isDiscreteLatent({ effect }: Visit): boolean {
  return effect.kind === "sample" && !effect.value && isDiscrete(effect.dist.support);
}

/** None if its values cannot be listed. */
function variablesOf(visit: Visit): Variable[] {
  const latent = visit as Latent;
  const { low, high, eventRank } = latent.effect.dist.support;
  if (eventRank > 0 || !low?.isConcrete || !high?.isConcrete) return [];
  const [lows, highs] = [low, high].map((bound) => bound.broadcastTo(visit.value.shape).values);
  const size = lows.reduce((most, own, i) => Math.max(most, highs[i] - own + 1), 1);
  if (size > mostValues || !lows.every(Number.isInteger)) return [];
  return Array.from(lows, (own, element) => ({ latent, element, low: own, high: highs[element], size }));
}

function termsOf({ effect, value }: Visit): Tensor[] {
  if (!isWeighted(effect)) return [];
  if (effect.kind === "factor") return [pointwiseLogDensity(effect, value)];
  const written = effect.kind === "sample" && effect.prior ? { ...effect, dist: effect.prior } : effect;
  const met = effect.constraint ? [where(effect.constraint.check(value), 0, -Infinity)] : [];
  return [pointwiseLogDensity(written, value), ...met];
}

/** The sites whose labels can be summed over one at a time: no term reads two. A single label for all is a parameter. */
function chooseVariables(variables: readonly Variable[], scopes: readonly Scope[]): Set<number> {
  const chosen = new Set<number>();
  if (scopes.some((scope) => scope.length > widestScope)) return chosen;
  const shared = scopes.filter((scope) => scope.length > 1);
  for (const own of groupBy([...variables.keys()], (v) => wholeName(variables[v].latent.effect.name)).values()) {
    if (own.length === 1) continue;
    for (const v of own) chosen.add(v);
    if (shared.some((scope) => scope.filter((v) => chosen.has(v)).length > 1)) for (const v of own) chosen.delete(v);
  }
  return chosen;
}

/** `table` is `[values, terms]`, and its first `count` terms are observations. `owners` gives each term's label. */
function sumOver(table: Tensor, owners: readonly number[], spare: Tensor, count: number): Tensor {
  // Impossible terms are counted apart, since −∞ cannot be taken out of a sum again.
  const rows = table.transpose();
  const possible = rows.greater(-Infinity);
  const [finite, impossible] = [where(possible, rows, 0), possible.logicalNot()];
  const totalOf = (terms: Tensor): Tensor => scatterAdd(terms, owners, spare.length);
  const own = owners.slice(0, count);
  const [total, barred] = [totalOf(finite).gather(own), totalOf(impossible).add(spare).gather(own)];
  const withIt = where(barred, -Infinity, total);
  const withoutIt = where(barred.sub(impossible.slice(0, count)), -Infinity, total.sub(finite.slice(0, count)));
  const hasLabel = own.map((owner) => +(owner < spare.length - 1));
  return where(hasLabel, withIt.logSumExp(1).sub(withoutIt.logSumExp(1)), table.gather(0).slice(0, count));
}

/**
 * `likelihood` is a vector, and `others` are the remaining sites that the posterior depends on. Returns the vector with
 * what labels it can summed out.
 */
export function sumOwnLabels(likelihood: Tensor, others: readonly Visit[]): Tensor {
  const dependence = new Dependence();
  for (const visit of others.filter(isDiscreteLatent)) {
    const own = variablesOf(visit);
    if (own.length > 0) dependence.declare(visit.value, own);
  }
  const { variables } = dependence;
  if (variables.length < 2 || !dependence.depends(dependence.follow(likelihood))) return likelihood;
  const terms = [likelihood, ...others.flatMap(termsOf).filter((term) => dependence.depends(dependence.follow(term)))];
  const scopes = terms.flatMap((term) => {
    const followed = dependence.follow(term);
    return Array.from({ length: term.size }, (_, i) => dependence.scopeAt(followed, i));
  });
  const chosen = chooseVariables(variables, scopes);
  const labels = [...chosen].map((v) => variables[v]);
  const size = labels.reduce((most, label) => Math.max(most, label.size), 0);
  if (size === 0 || size * scopes.length > mostEntries) return likelihood;

  const all = concat(terms.map((term) => term.flatten()));
  const bySite = [...groupBy(labels, ({ latent }) => latent.value)];
  const values = Array.from({ length: size }, (_, k) => k);
  const table = values.map((k) => {
    const setting = (own: Variable[]): number[] => own.map(({ low, high }) => Math.min(low + k, high));
    return inlineDefinitions([all], new Map(bySite.map(([site, own]) => [site, tensor(setting(own), site.shape)])))[0];
  });
  // The terms that read no label go to a last row, which is not used.
  const owners = scopes.map((scope) => scope.find((v) => chosen.has(v)) ?? variables.length);
  const spare = [...variables, { low: 0, high: size }].map(({ low, high }) => values.map((k) => +(low + k > high)));
  return sumOver(stack(table), owners, tensor(spare), likelihood.size);
}
