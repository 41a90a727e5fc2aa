// Proposals, as a handler. The guide's sites take the place of the model's, and a factor p / q makes up the difference.
// The joint density is then still the model's, so the particles need know nothing of guides.
import { EffigyError, withContext } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import { type Boundary, keepCourse, requestCourse } from "../../handlers/boundary.js";
import type { Effect, Model, Program, SampleEffect } from "../../handlers/effect.js";
import { type Clauses, handle, interpret } from "../../handlers/handle.js";
import { perform, start } from "../../handlers/perform.js";
import { atStep } from "../../handlers/sequence.js";
import { defaultValue } from "../../handlers/site-default.js";
import { checkSite, logDensityOf } from "../../handlers/site-density.js";
import { batchShapeOf, valueShapeOf } from "../../handlers/site-shape.js";
import { scalar } from "../../tensor/apply.js";
import { unwatched } from "../../tensor/conditions.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { refuseDraw } from "../model/traced-model.js";

/** Runs before each step of a sequence, with the step's arguments and the latents drawn before the sequence. */
export type Proposal = (
  state: never,
  row: never,
  index: number,
  latents: Readonly<Record<string, Tensor>>,
) => Program<Effect, unknown>;

/** Marks a guide's own sites, and the factors that correct for it. */
export function isOfGuide(effect: Effect): boolean {
  return "ofGuide" in effect;
}

function performForGuide(effect: Effect): Program {
  return perform({ ...effect, ofGuide: true } as Effect & { ofGuide: true });
}

function* answerPrivately(effect: Effect): Program {
  return defaultValue(effect, () => refuseDraw(effect));
}

/** The values that a guide has drawn, until the model asks for them. */
class Offers {
  private readonly waiting = new Map<string, { value: Tensor; logDensity: Tensor; isComputed: boolean }>();
  private readonly declined: string[] = [];
  /** The log density of the auxiliary sites. It counts only if a site is computed from them, as a Delta. */
  private noise: Tensor | undefined;
  private hasNoise = false;
  private readonly owner: string;

  constructor(owner: string) {
    this.owner = owner;
  }

  get owesNoise(): boolean {
    return this.noise !== undefined;
  }

  *collect(guide: Program<Effect, unknown>): Program<Effect, unknown> {
    const refuse = ({ kind, name }: Effect): never => {
      throw new EffigyError(`It has the ${kind} site "${name}", but may only draw latents. Remove it.`);
    };
    const clauses: Clauses = {
      sample: (site) => this.draw(site),
      observe: refuse,
      factor: refuse,
      plate: perform,
      otherwise: answerPrivately,
      boundary: keepCourse,
    };
    try {
      return yield* interpret(guide, clauses);
    } catch (error) {
      if (error instanceof EffigyError) error.message = `In the ${this.owner}: ${error.message}`;
      throw error;
    }
  }

  /** Answers one of the model's latents. */
  *take(site: SampleEffect): Program {
    const offer = site.value ? undefined : this.waiting.get(site.name);
    if (!offer) {
      if (this.waiting.size > 0) this.declined.push(site.name);
      return yield* perform(site);
    }
    this.waiting.delete(site.name);
    const { value, logDensity, isComputed } = offer;
    let correction = withContext(`Site "${site.name}"`, () =>
      unwatched(() => {
        checkSite(site);
        if (sameShape(value.shape, valueShapeOf(site))) return logDensityOf(site, value).sub(logDensity);
        throw new EffigyError(
          `It has shape ${formatShape(value.shape)} in the ${this.owner}, but ${formatShape(valueShapeOf(site))} in ` +
            "the model. Give it the same shape and plates.",
        );
      }),
    );
    if (isComputed) {
      if (!this.hasNoise)
        throw new EffigyError(
          `The ${this.owner} fixes "${site.name}" at one point, so it covers none of the posterior.`,
        );
      [correction, this.noise] = [correction.sub(this.noise ?? 0), undefined];
      yield* perform({
        kind: "deterministic",
        name: site.name,
        plates: site.plates,
        oneBased: site.oneBased,
        value,
        reparameterized: true,
      });
    }
    yield* performForGuide({ kind: "factor", name: `${site.name}.weight`, plates: [], value: correction });
    return value;
  }

  checkAllTaken(): void {
    for (const name of this.waiting.keys()) {
      throw new EffigyError(
        `The ${this.owner} draws "${name}", but the model did not go on to sample it. Leave it out, or mark it ` +
          `{ auxiliary: true }. ${this.declined.length > 0 ? suggestName(name, this.declined) : ""}`.trimEnd(),
      );
    }
    this.declined.length = 0;
  }

  private *draw(given: SampleEffect): Program {
    // A guide's density is that of its draws, whatever weights its sites carry.
    const site = { ...given, shape: batchShapeOf(given), mask: undefined, scale: undefined };
    if (site.constraint || site.value)
      throw new EffigyError(
        `Site "${site.name}" of the ${this.owner} has a ${site.value ? "fixed value" : "constraint"}, so its density ` +
          "is not that of its draws. Use a distribution with the right support, such as Truncated.",
      );
    const isComputed = site.dist.name === "Delta";
    const value = isComputed ? site.dist.mean.broadcastTo(valueShapeOf(site)) : yield* performForGuide(site);
    const logDensity = unwatched(() => logDensityOf(site, value));
    if (site.auxiliary) {
      this.noise = (this.noise ?? scalar(0)).add(logDensity);
      this.hasNoise ||= !isComputed;
    } else this.waiting.set(site.name, { value, logDensity, isComputed });
    return value;
  }
}

/** `guide` runs first, on the same data. The latents that it leaves out come from the prior. */
export function withGuide<Data>(model: Model<Data>, guide: Model<Data>): Model<Data> {
  return function* (data) {
    const offers = new Offers("guide");
    yield* offers.collect(start(guide, [data]));
    let sawAll = true;
    const result = yield* handle(model, {
      sample: (site) => offers.take(site),
      *boundary(request) {
        const course = yield* requestCourse({ ...request, canSkip: request.canSkip && !offers.owesNoise });
        sawAll &&= course.position === request.position;
        return course;
      },
    })(data);
    if (sawAll) offers.checkAllTaken();
    return result;
  };
}

/** `proposal` runs before each step of the model's first sequence. */
export function withProposal<Data>(model: Model<Data>, proposal: Proposal): Model<Data> {
  return handle(model, (): Clauses => {
    const offers = new Offers("proposal");
    const latents: Record<string, Tensor> = {};
    let first: Boundary | undefined;
    // A misspelt name would otherwise surface as an undefined parameter.
    const checked = new Proxy(latents, {
      get(_, name) {
        if (typeof name !== "string" || name in latents) return latents[name as string];
        throw new EffigyError(
          `The proposal reads "${name}", which is not drawn before the sequence. ${suggestName(name, Object.keys(latents))}`,
        );
      },
    });
    function* remember(site: Effect): Program {
      return (latents[site.name] = yield* perform(site));
    }
    return {
      sample: (site) => (first ? offers.take(site) : remember(site)),
      deterministic: (site) => (first ? perform(site) : remember(site)),
      *boundary(request) {
        offers.checkAllTaken();
        const course = yield* requestCourse(request);
        const { index, state } = course.position;
        if ((first ??= request).argumentsOf !== request.argumentsOf || index >= course.length()) return course;
        const args = request.argumentsOf(state, course.rowAt(index)) as [never, never];
        yield* offers.collect(atStep(start(proposal, [...args, index, checked]), index));
        return course;
      },
      *return(result) {
        if (first) return result;
        throw new EffigyError('The option "proposal" is for a model with a sequence. For any other, give a guide.');
      },
    };
  });
}
