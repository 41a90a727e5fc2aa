// NUTS for a block of continuous latents given the others. It is an ordinary chain, with its own warm-up, whose
// density changes between transitions.
import type { Backend } from "../../backends/backend.js";
import { gradientTime } from "../../compiler/cost.js";
import { variable } from "../../tensor/apply.js";
import { dependentNodes, type Graph, inlineDefinitions } from "../../tensor/graph.js";
import { totalSize } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Conjugate, sitesOf } from "../conjugate/conjugacy.js";
import type { Density } from "../density/density.js";
import { compileWithGradient } from "../density/graph-density.js";
import { advanceChain } from "../mcmc/advance-chain.js";
import { chainResult, createChain } from "../mcmc/chain.js";
import { Kernel } from "../mcmc/kernel.js";
import { answer } from "../mcmc/point.js";
import type { ChainSettings } from "../mcmc/settings.js";
import { FreeSpace } from "../model/free-space.js";
import { shrinkTerms } from "../model/optimize-terms.js";
import type { Latent } from "../model/traced-model.js";
import { integrate, sitesBeside } from "./conjugate-draw.js";
import { compileOnState, type Joint, sitesAround, type State, store, termOf, type Update } from "./update.js";

interface ConditionalDensity extends Density {
  readonly reads: readonly Tensor[];
  /** Takes the other latents from the state. */
  condition(state: State): void;
}

/** Work on the other latents alone, such as the sums for each class, is done once a sweep rather than once a gradient. */
async function compileConditional({ inputs, outputs }: Graph, backend: Backend): Promise<ConditionalDensity> {
  const moving = new Set([...inputs, ...dependentNodes({ inputs, outputs })]);
  const fixed = [...new Set([...moving].flatMap((node) => node.inputs))].filter(
    (node) => !moving.has(node) && !node.isConcrete,
  );
  const standIns = fixed.map(({ shape }) => variable(shape, "a function of the other latents"));
  const graph = {
    inputs: [...inputs, ...standIns],
    outputs: inlineDefinitions(outputs, new Map(fixed.map((node, i) => [node, standIns[i].stopGradient()]))),
  };
  const before = fixed.length > 0 ? await compileOnState(backend, fixed) : undefined;
  const { input, output, run } = await compileWithGradient(graph, backend);
  const dim = totalSize(inputs);
  const gradient = output.subarray(0, dim);
  return {
    ...{ dim, cost: gradientTime(graph), reads: before?.reads ?? [] },
    condition(state) {
      if (!before) return;
      before.load(state);
      before.run();
      input.set(before.output, dim);
    },
    valueAndGrad(x, grad) {
      input.set(x);
      run();
      grad.set(gradient);
      return output[output.length - 1];
    },
  };
}

export async function hamiltonianUpdate(
  joint: Joint,
  block: readonly Latent[],
  collapsible: readonly Conjugate[],
  shared: ChainSettings,
): Promise<Update> {
  const { backend } = joint;
  const around = sitesAround(joint, block);
  const [isNear, isOwn] = [new Set(around), new Set<unknown>(block)];
  const integrated = collapsible.filter(
    (conjugate) => !isOwn.has(conjugate.latent) && sitesOf(conjugate).some((site) => isNear.has(site)),
  );
  const space = new FreeSpace(block);
  const written = [
    ...sitesBeside(around, integrated).map((site) => (isOwn.has(site) ? site.term! : termOf(site))),
    ...integrated.map((conjugate) => integrate(conjugate).term),
  ];
  const terms = backend.passes ? shrinkTerms(written, backend).map(({ term }) => term) : written;
  const total = [...terms, ...space.parts.map(({ logJacobian }) => logJacobian)].reduce((sum, term) => sum.add(term));
  const density = await compileConditional(space.graphOf([total]), backend);
  const { inputs: free, outputs: values } = space.constrainGraph();
  const constrain = await compileOnState(backend, values, free);
  const unconstrain = await compileOnState(
    backend,
    space.parts.map(({ latent, toFree }) => toFree(latent.value)),
  );
  const settings = { ...shared, mayEndEarly: false, gradientCost: density.cost };
  const kernel = new Kernel(space.dim, settings.kernel);

  function valuesAt(position: Float64Array, state: State): readonly Float64Array[] {
    constrain.load(state);
    constrain.input.set(position);
    constrain.run();
    return constrain.results;
  }

  return {
    ...{ method: "nuts", sites: block, integrated, reads: [...density.reads, ...unconstrain.reads] },
    start(state, rng) {
      const start = { position: new Float64Array(space.dim) };
      const chain = createChain(start, settings, [rng.bits(), rng.bits(), rng.bits(), rng.bits()]);
      const { current } = chain;
      const holds = (own: Float64Array, i: number): boolean =>
        state.get(block[i].value)!.every((x, at) => x === own[at]);
      function move(): void {
        // Another update may have moved these sites or their bounds. If not, the way back would only lose digits.
        if (!valuesAt(current.position, state).every(holds)) {
          unconstrain.load(state);
          unconstrain.run();
          current.position.set(unconstrain.output);
        }
        density.condition(state);
        if (chain.tuning) {
          current.logDensity = density.valueAndGrad(current.position, current.gradient);
          chain.gradients[chain.iteration < settings.warmup ? "warmup" : "sampling"]++;
        } else start.position.set(current.position);
        answer(
          advanceChain(chain, kernel, settings, () => false),
          density,
        );
        valuesAt(current.position, state);
        store(state, block, constrain.output);
      }
      return { move, divergences: () => chain.divergences, result: () => chainResult(chain, settings) };
    },
  };
}
