// Neural fingerprints (Duvenaud et al. 2015): a differentiable map from a graph of any size to a vector of one length.
// The graphs of a batch are joined into one, so the work is a few gathers, scatters and products however many they are.
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { checkChoice, checkInteger, checkOptions } from "../common/options.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { checkIndices, scatterAdd } from "../tensor/indexing.js";
import { concat } from "../tensor/join.js";
import { formatShape, sameShape, type Shape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";

/** An undirected graph, such as a molecule. */
export interface FeatureGraph {
  /** A row for each node. */
  readonly features: TensorLike;
  /** Pairs of nodes, counted from 0 within this graph. Each pair is listed once. */
  readonly edges: TensorLike;
}

interface Batch {
  readonly features: Tensor;
  /** For each node of the batch. */
  readonly nodes: readonly { readonly graph: number; readonly neighbours: number[] }[];
}

function neighboursOf(given: TensorLike, size: number): number[][] {
  const edges = tensor(given);
  if (!edges.isConcrete) throw new EffigyError("They depend on a latent, but must be data.");
  if (edges.size > 0 && !(edges.rank === 2 && edges.shape[1] === 2))
    throw new EffigyError(
      `Expected pairs of nodes, as in [[0, 1], [1, 2]], but got shape ${formatShape(edges.shape)}.`,
    );
  checkIndices(edges, size);
  const neighbours = Array.from({ length: size }, (): number[] => []);
  for (let k = 0; k < edges.size; k += 2) {
    const [a, b] = edges.values.subarray(k, k + 2);
    if (a === b)
      throw new EffigyError(`Node ${a} is joined to itself. Leave that out: a node always reads its own features.`);
    if (neighbours[a].includes(b))
      throw new EffigyError(`Nodes ${a} and ${b} are joined twice. List each pair once, in either order.`);
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  return neighbours;
}

function readGraphs(graphs: readonly FeatureGraph[], maxDegree: number): Batch {
  if (!Array.isArray(graphs) || graphs.length === 0) {
    throw new EffigyError(
      `Expected an array of one or more graphs, each { features, edges }, but got ${describeValue(graphs)}.`,
    );
  }
  const tables: Tensor[] = [];
  const nodes = graphs.flatMap((given: FeatureGraph | undefined, graph) => {
    const table = withContext(`The features of graph ${graph}`, () => tensor(given?.features as TensorLike));
    if (table.rank !== 2 || table.size === 0 || table.shape[1] !== (tables[0] ?? table).shape[1]) {
      throw new EffigyError(
        `The features of graph ${graph} must have shape [nodes, ${tables[0]?.shape[1] ?? "features"}], with at ` +
          `least one node, but have shape ${formatShape(table.shape)}.`,
      );
    }
    if (table.isConcrete && !table.values.every(Number.isFinite))
      throw new EffigyError(`The features of graph ${graph} must be finite. Fill in those that are missing.`);
    tables.push(table);
    return withContext(`The edges of graph ${graph}`, () => neighboursOf(given!.edges, table.length)).map(
      (list, node) => {
        if (list.length <= maxDegree) return { graph, offsets: list.map((other) => other - node) };
        throw new EffigyError(
          `Node ${node} of graph ${graph} has ${list.length} neighbours, but the weights cover at most ${maxDegree}. ` +
            "Raise the maxDegree of fingerprintShapes.",
        );
      },
    );
  });
  return {
    features: concat(tables),
    nodes: nodes.map(({ graph, offsets }, node) => ({ graph, neighbours: offsets.map((offset) => node + offset) })),
  };
}

function shapesOf(
  layers: number,
  degrees: number,
  features: number,
  length: number,
): Record<"hidden" | "output", Shape> {
  return { hidden: [layers, degrees, features, features], output: [layers, features, length] };
}

/**
 * The shapes of the weights that `graphFingerprint` needs for a fingerprint of `length` numbers. By default there are
 * 2 `layers`, and `maxDegree` is 5. Of the graphs only the number of features matters, so the weights fit new ones.
 */
export function fingerprintShapes(
  graphs: readonly FeatureGraph[],
  options: { readonly length: number; readonly layers?: number; readonly maxDegree?: number },
): { hidden: Shape; output: Shape } {
  checkOptions("fingerprintShapes", options ?? {}, ["length", "layers", "maxDegree"]);
  const length = checkInteger("The length option of fingerprintShapes", options?.length, 1);
  const layers = checkInteger('The option "layers"', options.layers ?? 2, 1);
  const maxDegree = checkInteger('The option "maxDegree"', options.maxDegree ?? 5, 0);
  return shapesOf(layers, maxDegree + 1, readGraphs(graphs, maxDegree).features.shape[1], length);
}

/**
 * A row for each graph, which does not depend on how its nodes are numbered. In each layer a node adds its neighbours'
 * features to its own, and multiplies by the `hidden` matrix for its degree; the softmax of the activated result times
 * `output` is added to its graph's row. `fingerprintShapes` gives the weights' shapes. The default activation is tanh.
 */
export function graphFingerprint(
  graphs: readonly FeatureGraph[],
  weights: { readonly hidden: TensorLike; readonly output: TensorLike },
  options: { readonly activation?: "tanh" | "relu" } = {},
): Tensor {
  checkOptions("graphFingerprint", options, ["activation"]);
  const activation = checkChoice('The option "activation"', options.activation ?? "tanh", ["tanh", "relu"]);
  const [hidden, output] = (["hidden", "output"] as const).map((name) =>
    withContext(`The ${name} weights of graphFingerprint`, () => tensor(weights?.[name])),
  );
  const [layers, degrees] = hidden.shape;
  const { features, nodes } = readGraphs(graphs, hidden.rank === 4 ? degrees - 1 : Infinity);
  const width = features.shape[1];
  const wanted = shapesOf(layers, degrees, width, output.shape[2]);
  if (!sameShape(hidden.shape, wanted.hidden) || !sameShape(output.shape, wanted.output) || output.size === 0) {
    throw new EffigyError(
      `For nodes with ${width} features, graphFingerprint needs hidden weights of shape [layers, maxDegree + 1, ` +
        `${width}, ${width}] and output weights of shape [layers, ${width}, length], but got ` +
        `${formatShape(hidden.shape)} and ${formatShape(output.shape)}. fingerprintShapes gives both.`,
    );
  }

  // In order of degree, the nodes that share a matrix lie side by side.
  const byDegree = Array.from({ length: degrees }, (): number[] => []);
  nodes.forEach(({ neighbours }, node) => byDegree[neighbours.length].push(node));
  const order = byDegree.flat();
  const placeOf = new Map(order.map((node, place) => [node, place]));
  const owners = tensor(order.map((node) => nodes[node].graph));
  const groups = byDegree.flatMap((members, degree) => {
    const reads = members.flatMap((node) => [node, ...nodes[node].neighbours].map((read) => placeOf.get(read)!));
    const readers = reads.map((_, k) => Math.floor(k / (degree + 1)));
    return members.length > 0 ? [{ degree, size: members.length, reads: tensor(reads), readers: tensor(readers) }] : [];
  });

  let state = features.gather(order);
  const shares = output.unstack().map((readout, layer) => {
    const mixed = groups.map(({ degree, size, reads, readers }) =>
      scatterAdd(state.gather(reads), readers, size).matMul(hidden.at(layer, degree)),
    );
    state = concat(mixed)[activation]();
    return state.matMul(readout).softmax();
  });
  const total = shares.reduce((sum, share) => sum.add(share));
  return scatterAdd(total, owners, graphs.length);
}
