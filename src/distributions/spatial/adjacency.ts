// A map's adjacency matrix W, checked and reduced to its edges. D is the diagonal matrix of its row sums.
import { EffigyError, withContext } from "../../common/errors.js";
import { constant } from "../../tensor/apply.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { formatShape } from "../../tensor/shape.js";
import { SparseMatrix } from "../../tensor/sparse/matrix.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Band, bandEigenvalues, type Edges, narrowBand } from "./band.js";

interface WeightedEdges extends Edges {
  readonly weights: Float64Array;
}

/** Eigenvalues take about regions² × band width rotations of a pair of numbers. This many take minutes. */
const mostRotations = 3e10;

const vector = (values: Float64Array): Tensor => constant(values, [values.length]);

export class Adjacency {
  readonly size: number;
  readonly edges: WeightedEdges;
  /** The diagonal of D. */
  readonly degrees: Float64Array;
  readonly band: Band;
  private normalized: Float64Array | undefined;
  private laplacian: Float64Array | undefined;

  constructor(size: number, edges: WeightedEdges) {
    this.size = size;
    this.edges = edges;
    this.degrees = new Float64Array(size);
    for (const ends of [edges.first, edges.second]) ends.forEach((node, k) => (this.degrees[node] += edges.weights[k]));
    const island = this.degrees.indexOf(0);
    if (island >= 0) {
      throw new EffigyError(
        `Region ${island} is an island: with no neighbours its variance would be infinite. Join it to its nearest ` +
          "region, or leave it out and give it a Normal prior. Regions count from 0.",
      );
    }
    this.band = narrowBand(size, edges);
    if (size ** 2 * this.band.width > mostRotations) {
      throw new EffigyError(
        `With ${size} regions in a band ${this.band.width} wide, its eigenvalues would take too long: regions² × width ` +
          `may be at most ${mostRotations.toExponential()}. Merge regions, or fix the correlation and write the ` +
          "quadratic form as a factor, with the sparse matrix's matMul.",
      );
    }
  }

  /** xᵀ(D − W)x along the last axis: the weighted squares of the differences between neighbours. */
  roughness(x: Tensor): Tensor {
    const { first, second, weights } = this.edges;
    const differences = x.gather(vector(first), -1).sub(x.gather(vector(second), -1));
    return differences.square().mul(vector(weights)).sum(-1);
  }

  /** Those of D⁻¹W, which lie from −1 to 1. */
  get normalizedEigenvalues(): Float64Array {
    if (this.normalized) return this.normalized;
    const { first, second, weights } = this.edges;
    const roots = this.degrees.map(Math.sqrt);
    const entries = weights.map((weight, k) => weight / roots[first[k]] / roots[second[k]]);
    const values = bandEigenvalues(this.band, new Float64Array(this.size), entries);
    return (this.normalized = values.map((value) => Math.max(-1, Math.min(1, value))));
  }

  /** Those of D − W, in increasing order. */
  get laplacianEigenvalues(): Float64Array {
    return (this.laplacian ??= bandEigenvalues(
      this.band,
      this.degrees,
      this.edges.weights.map((weight) => -weight),
    ));
  }
}

/** The entries that are not zero, by their places in the flattened matrix. */
function entriesOf(matrix: SparseMatrix | Tensor): Map<number, number> {
  const stored = matrix instanceof SparseMatrix ? matrix.values : matrix;
  if (!stored.isConcrete) throw new EffigyError("It depends on a latent, but must be data.");
  const places =
    matrix instanceof SparseMatrix ? matrix.rows.mul(matrix.shape[1]).add(matrix.columns).values : undefined;
  const entries = new Map<number, number>();
  stored.values.forEach((value, k) => {
    const place = places?.[k] ?? k;
    if (value !== 0) entries.set(place, (entries.get(place) ?? 0) + value);
  });
  return entries;
}

function edgesOf(entries: ReadonlyMap<number, number>, size: number): WeightedEdges {
  const upper: [number, number, number][] = [];
  for (const [place, weight] of entries) {
    if (weight === 0) continue;
    const [i, j] = [Math.floor(place / size), place % size];
    if (!(weight > 0 && weight < Infinity))
      throw new EffigyError(`Weights must be finite and not negative, but [${i}, ${j}] is ${weight}.`);
    if (i === j) throw new EffigyError(`Region ${i} is its own neighbour. Set the diagonal to 0.`);
    const mirrored = entries.get(j * size + i) ?? 0;
    if (Math.abs(weight - mirrored) > 1e-10 * weight) {
      throw new EffigyError(
        `It must be symmetric, but [${i}, ${j}] is ${weight} and [${j}, ${i}] is ${mirrored}. ` +
          (mirrored === 0 ? "If each pair is listed once, pass w.add(w.transpose())." : "Do not normalize its rows."),
      );
    }
    if (i < j) upper.push([i, j, weight]);
  }
  const [first, second, weights] = [0, 1, 2].map((part) => Float64Array.from(upper, (edge) => edge[part]));
  return { first, second, weights };
}

const byObject = new WeakMap<SparseMatrix | Tensor, Adjacency>();
/** A model runs several times in a fit, and may build its matrix anew each time, so the latest are known by content. */
const latest: Adjacency[] = [];
const mostRemembered = 4;

function adjacencyOf(matrix: SparseMatrix | Tensor): Adjacency {
  const [size, width] = matrix.shape;
  if (matrix.shape.length !== 2 || size !== width || size === 0) {
    throw new EffigyError(
      `It must be a square matrix, with a row for each region, but has shape ${formatShape(matrix.shape)}. ` +
        "Build one from a list of pairs with sparse.coo.",
    );
  }
  const edges = edgesOf(entriesOf(matrix), size);
  const isSame = (known: Adjacency): boolean =>
    known.size === size &&
    known.edges.weights.length === edges.weights.length &&
    (["first", "second", "weights"] as const).every((part) => edges[part].every((x, k) => x === known.edges[part][k]));
  const adjacency = latest.find(isSame) ?? new Adjacency(size, edges);
  if (!latest.includes(adjacency) && latest.push(adjacency) > mostRemembered) latest.shift();
  return adjacency;
}

export function readAdjacency(owner: string, given: SparseMatrix | TensorLike): Adjacency {
  return withContext(`The adjacency of ${owner}`, () => {
    const matrix = given instanceof SparseMatrix ? given : tensor(given);
    if (!byObject.has(matrix)) byObject.set(matrix, adjacencyOf(matrix));
    return byObject.get(matrix)!;
  });
}
