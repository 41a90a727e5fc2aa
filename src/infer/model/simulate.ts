// Runs a model forwards from posterior draws: the sites that left the sampler, deterministic sites, and predictions.
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { drive } from "../../handlers/drive.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { defaultValue, drawSite } from "../../handlers/site-default.js";
import { checkSite } from "../../handlers/site-density.js";
import type { SiteNames } from "../../handlers/site-names.js";
import { batchShapeOf, plateShape, valueShapeOf } from "../../handlers/site-shape.js";
import { constant, scalar, variable } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { UnknownValueError } from "../../tensor/read.js";
import { where } from "../../tensor/select.js";
import { formatShape, sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { mapDraws } from "./map-draws.js";

export interface Simulation<Data> {
  readonly model: Model<Data>;
  readonly data: Data;
  /** The latents whose draws are known, and the parameters that were trained. */
  readonly given: readonly SiteDraws[];
  /** Chains times draws. */
  readonly count: number;
  /** Whether to draw the observed sites afresh. */
  readonly predicting: boolean;
  readonly key: Key;
  readonly backend: Backend;
}

type Header = Omit<SiteDraws, "values">;

interface Pass {
  /** Every site that has draws, in program order; with a value unless it was given. */
  readonly sites: { readonly header: Header; readonly value?: Tensor }[];
  readonly names: SiteNames;
  readonly warnings: readonly Warning[];
}

/** The labels of the plates that the site's leading axes run over. */
export function labelsOf({ plates }: Effect, shape: Shape): SiteDraws["labels"] {
  const lined = sameShape(shape.slice(0, plates.length), plateShape(plates));
  return lined && plates.some(({ labels }) => labels) ? plates.map(({ labels }) => labels) : undefined;
}

/** One run of the model. It traces a graph if the given values and `index` are unknown, and else computes one draw. */
function forwardPass<Data>(
  { model, data, given, predicting, key }: Simulation<Data>,
  values: readonly Tensor[],
  index: Tensor,
): Pass {
  const known = new Map(given.map((site, i) => [site.name, { site, value: values[i] }]));
  const keyOf = (name: string): Key => foldKey(foldKey(key, name), index);
  const sites: Pass["sites"] = [];
  const note = (effect: Effect, role: Header["role"], value: Tensor): Tensor => {
    const { shape } = value;
    const discrete = "dist" in effect && isDiscrete(effect.dist.support);
    sites.push({
      header: { name: effect.name, shape, labels: labelsOf(effect, shape), role, discrete, held: false },
      value,
    });
    return value;
  };

  function value(effect: Effect): Tensor {
    // Draws cover a whole plate, whatever subsample a fit used.
    if (effect.kind === "plate") return range(effect.size);
    const held = known.get(effect.name);
    if ((effect.kind === "sample" || effect.kind === "param") && !effect.value && held) {
      const shape = effect.kind === "param" ? effect.init.shape : valueShapeOf(effect);
      if (!sameShape(shape, held.site.shape)) {
        throw new EffigyError(
          `The fit holds it with shape ${formatShape(held.site.shape)}, but with this data it has shape ` +
            `${formatShape(shape)}. Keep its size as fitted, and give new groups a site of another name.`,
        );
      }
      sites.push({ header: held.site });
      return held.value;
    }
    if (effect.kind === "observe" && predicting) {
      // Data that will only be replicated need not be possible, but must have the right shape.
      checkSite({ ...effect, kind: "sample", shape: batchShapeOf(effect) });
      const replica = note(effect, "drawn", drawSite(effect, keyOf(effect.name)));
      // The model goes on from the data where it has them, so that a forecast starts from what was seen.
      const seen = effect.value && where(effect.value.isNaN(), replica, effect.value);
      const { mask, dist } = effect;
      return seen && mask
        ? where(mask.reshape([...mask.shape, ...dist.eventShape.map(() => 1)]), seen, replica)
        : (seen ?? replica);
    }
    const answer = defaultValue(effect, () => keyOf(effect.name));
    if (effect.kind === "sample") note(effect, effect.value ? "deterministic" : "drawn", answer);
    return effect.kind === "deterministic" ? note(effect, "deterministic", answer) : answer;
  }

  const { names, warnings } = drive(model, data, { value, key: keyOf });
  return { sites, names, warnings };
}

function outputsOf({ sites }: Pass): Tensor[] {
  return sites.flatMap(({ value }) => value ?? []);
}

async function compiled<Data>(simulation: Simulation<Data>): Promise<[Pass, Float64Array[]]> {
  const { given, count, backend } = simulation;
  const inputs = given.map(({ name, shape }) => variable(shape, `the latent "${name}"`));
  const index = variable([], "a random draw");
  const pass = compiling(() => forwardPass(simulation, inputs, index));
  const columns = [...given.map(({ values }) => values), range(count).values];
  return [pass, await mapDraws({ inputs: [...inputs, index], outputs: outputsOf(pass) }, columns, count, backend)];
}

/** For a model or a sampler that reads values in JavaScript. The keys, and so the draws, are the same. */
function drawByDraw<Data>(simulation: Simulation<Data>): [Pass, Float64Array[]] {
  const { given, count } = simulation;
  const passAt = (i: number): Pass => {
    const values = given.map(({ values, shape }) =>
      constant(values.subarray(i * sizeOf(shape), (i + 1) * sizeOf(shape)), shape),
    );
    return forwardPass(simulation, values, scalar(i));
  };
  const layoutOf = ({ sites }: Pass): string[] =>
    sites.map(({ header }) => `"${header.name}" ${formatShape(header.shape)}`);
  const first = passAt(0);
  const layout = layoutOf(first);
  const columns = outputsOf(first).map(({ size }) => new Float64Array(count * size));
  for (let i = 0; i < count; i++) {
    const pass = i === 0 ? first : passAt(i);
    const own = layoutOf(pass);
    const odd = own.find((site, k) => site !== layout[k]) ?? layout[own.length];
    if (odd)
      throw new EffigyError(
        `Site ${odd} is not in every draw. Keep the same sites and shapes, and choose between values with where.`,
      );
    outputsOf(pass).forEach(({ values }, k) => columns[k].set(values, i * values.length));
  }
  return [first, columns];
}

/** The draws of every latent and deterministic site, and when predicting of every observed one, in program order. */
export async function simulate<Data>(
  simulation: Simulation<Data>,
): Promise<Omit<Pass, "sites"> & { sites: SiteDraws[] }> {
  const [pass, columns] = await compiled(simulation).catch((error: unknown) => {
    if (error instanceof UnknownValueError) return drawByDraw(simulation);
    throw error;
  });
  let next = 0;
  const sites = pass.sites.map(({ header, value }) =>
    value ? { ...header, values: columns[next++] } : (header as SiteDraws),
  );
  return { ...pass, sites };
}
