// An ensemble in a checkpoint, between two iterations. See ../checkpoint/format.ts before changing a shape.
import * as s from "../../common/schema.js";
import { pointSchema } from "../checkpoint/format.js";
import type { Point } from "../mcmc/point.js";
import { type Geometry, mapNamed, type Named, type Tuned } from "./kernel.js";
import type { Scouted } from "./starts.js";

/** How far a run has come. */
export interface Course {
  iteration: number;
  schedule: { warmup: number; thin: number };
  /** The stops of warm-up that are behind, and the iteration and the chains' places at the last of them. */
  stops: number;
  lastStop: number;
  points: readonly Point[];
  tuned: Tuned;
  readonly gradients: { warmup: number; sampling: number };
  draws: number;
  maxDepthHits: number;
}

export interface SavedEnsemble {
  readonly course: Course;
  readonly rngState: Int32Array;
  readonly state: Named<string, Float64Array>;
  readonly memory: Named<string, Float64Array>;
}

export function scoutedSchema(dim: number, superchains: number): s.Schema<Scouted> {
  return s.record<Scouted>({
    positions: s.list(s.floats(dim), superchains),
    geometry: s.record<Geometry>({ chains: s.count, scale: s.floats(dim), stepSize: s.number }),
    gradients: s.count,
  });
}

/** The arrays must be as long as those of `like`. */
export function ensembleSchema(like: SavedEnsemble, mostDraws: number): s.Schema<SavedEnsemble> {
  const { points, tuned } = like.course;
  const dim = tuned.scale.length;
  const sameLengths = (arrays: Named<string, Float64Array>): s.Schema<Named<string, Float64Array>> =>
    s.record(mapNamed(arrays, ({ length }) => s.floats(length)));
  return s.record<SavedEnsemble>({
    course: s.record<Course>({
      iteration: s.count,
      schedule: s.record({ warmup: s.count, thin: s.count }),
      stops: s.count,
      lastStop: s.count,
      points: s.list(pointSchema(dim), points.length),
      tuned: s.record<Tuned>({ scale: s.floats(dim), stepSize: s.number, crossingTime: s.number }),
      gradients: s.record({ warmup: s.number, sampling: s.number }),
      draws: s.countUpTo(mostDraws),
      maxDepthHits: s.count,
    }),
    rngState: s.integers(4),
    state: sameLengths(like.state),
    memory: sameLengths(like.memory),
  });
}
