// Compiled stages. Two steps of a model give graphs of the same form that differ in their constants, so a form is
// compiled once, for many particles at a time, and the constants that are seen to change become its inputs.
import type { Backend, Executable } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { areIdentical } from "../../common/vectors.js";
import { batchGraph } from "../../compiler/batch.js";
import { variable } from "../../tensor/apply.js";
import { type Graph, sortNodes, withInputs } from "../../tensor/graph.js";
import type { Op } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";

/** A stage of the model as a graph, for one particle. */
export interface StageGraph {
  /** Each after those it needs, and a latent after its draw. */
  readonly nodes: readonly Tensor[];
  /** What earlier stages computed. */
  readonly inputs: readonly Tensor[];
  /** The variable that stands for each latent, and how to draw it. */
  readonly draws: ReadonlyMap<Tensor, Tensor>;
  /** Chooses the random numbers. */
  readonly counter: Tensor;
  /** The other values to keep. */
  readonly kept: readonly Tensor[];
  readonly logWeight: Tensor;
  readonly logJoint: Tensor;
}

/** To draw is to go from inputs to latents, kept values, log joint and log weight; to score, from inputs and latents. */
type Mode = "draw" | "score";

/** The values in one buffer of a kernel. This many stay in the processor's cache. */
const bufferLength = 2 ** 14;
const mostRows = 500;

export class Kernel {
  readonly constants: readonly Tensor[];
  /** Which of the constants are inputs. */
  readonly varies: readonly boolean[];
  private readonly graph: StageGraph;
  private readonly backend: Backend;
  private readonly rows: number;
  private readonly executables = new Map<Mode, { executable: Executable; outputs: readonly Tensor[] }>();

  constructor(graph: StageGraph, varies: readonly boolean[], backend: Backend, particles: number) {
    this.graph = graph;
    this.constants = graph.nodes.filter((node) => node.isConcrete);
    this.varies = varies;
    this.backend = backend;
    const widest = graph.nodes.reduce((most, node) => (node.isConcrete ? most : Math.max(most, node.size)), 1);
    this.rows = Math.min(particles, mostRows, Math.ceil(bufferLength / widest));
  }

  /** Each column has `count` rows. Runs with different `serial`s below 2²⁶ draw independently. */
  async run(
    mode: Mode,
    columns: readonly Float64Array[],
    constants: readonly Float64Array[],
    count: number,
    serial: number = 0,
  ): Promise<Float64Array[]> {
    if (!this.executables.has(mode)) {
      const graph = compiling(() => this.batched(mode));
      this.executables.set(mode, { executable: await this.backend.compile(graph), outputs: graph.outputs });
    }
    const { executable, outputs } = this.executables.get(mode)!;
    const { input, output, run } = executable;
    const { rows } = this;
    const results = outputs.map(({ size }) => new Float64Array((size / rows) * count));
    let start = 1;
    for (const values of constants) {
      input.set(values, start);
      start += values.length;
    }
    for (let first = 0; first < count; first += rows) {
      const last = Math.min(first + rows, count);
      input[0] = serial * 2 ** 26 + first / rows;
      let at = start;
      for (const column of columns) {
        const width = column.length / count;
        input.set(column.subarray(first * width, last * width), at);
        at += rows * width;
      }
      run();
      at = 0;
      for (const result of results) {
        const width = result.length / count;
        result.set(output.subarray(at, at + (last - first) * width), first * width);
        at += rows * width;
      }
    }
    return results;
  }

  private batched(mode: Mode): Graph {
    const { nodes, inputs, draws, counter, kept, logWeight, logJoint } = this.graph;
    const latents = [...draws.keys()];
    const shared = [counter, ...this.constants.filter((_, i) => this.varies[i])];
    const given = [...shared, ...inputs, ...(mode === "score" ? latents : [])];
    const copies = new Map(given.map((node) => [node, variable(node.shape, "a particle's value")]));
    const copyOf = (node: Tensor): Tensor => copies.get(node)!;
    for (const node of nodes) {
      if (copies.has(node)) continue;
      copies.set(node, draws.has(node) ? copyOf(draws.get(node)!) : withInputs(node, node.inputs.map(copyOf)));
    }
    const outputs = mode === "draw" ? [...latents, ...kept, logJoint, logWeight] : [...kept, logJoint];
    const isBatched = given.map((_, i) => i >= shared.length);
    return batchGraph({ inputs: given.map(copyOf), outputs: outputs.map(copyOf) }, this.rows, isBatched);
  }
}

export class Kernels {
  private readonly byForm = new Map<string, Kernel>();
  private readonly formulas = new Map<object, number>();
  private readonly backend: Backend;
  private readonly particles: number;

  constructor(backend: Backend, particles: number) {
    this.backend = backend;
    this.particles = particles;
  }

  /** A kernel that computes `graph`, and the constants to give it. */
  find(graph: StageGraph): { kernel: Kernel; constants: Float64Array[] } {
    const { nodes, inputs, draws, kept, logWeight, logJoint } = graph;
    const roots = [...draws.keys(), ...draws.values(), ...kept, logJoint, logWeight];
    const form = `${draws.size} ${this.describe(nodes, inputs, roots, false)}`;
    const constants = nodes.filter((node) => node.isConcrete);
    let kernel = this.byForm.get(form);
    const known = kernel;
    const varies = constants.map(
      (node, i) => known !== undefined && (known.varies[i] || !areIdentical(node.values, known.constants[i].values)),
    );
    if (!kernel || varies.some((flag, i) => flag !== known!.varies[i]))
      this.byForm.set(form, (kernel = new Kernel(graph, varies, this.backend, this.particles)));
    return { kernel, constants: constants.filter((_, i) => varies[i]).map(({ values }) => values) };
  }

  /** Equal for graphs of one form. A loop's body cannot be given other constants, so there they are part of the form. */
  private describe(
    nodes: readonly Tensor[],
    inputs: readonly Tensor[],
    roots: readonly Tensor[],
    isBody: boolean,
  ): string {
    const places = new Map(nodes.map((node, i) => [node, i]));
    const inputPlaces = new Map(inputs.map((node, i) => [node, i]));
    const list = (some: readonly Tensor[]): string => some.map((node) => places.get(node)).join();
    const lines = nodes.map((node) => {
      if (inputPlaces.has(node)) return `input ${inputPlaces.get(node)} [${node.shape.join()}]`;
      if (node.inputs.length > 0) return `${this.describeOp(node.op)}(${list(node.inputs)})`;
      return `${node.op.kind} [${node.shape.join()}]${isBody && node.isConcrete ? node.values.join() : ""}`;
    });
    return `${lines.join(";")} -> ${list(roots)}`;
  }

  private describeOp(op: Op): string {
    if (op.kind === "elementwise") return op.name;
    if (op.kind === "loop") {
      const { inputs, outputs } = op.body;
      return JSON.stringify({ ...op, body: this.describe(sortNodes(outputs), inputs, outputs, true) });
    }
    if (op.kind !== "formula") return JSON.stringify(op);
    if (!this.formulas.has(op.formula)) this.formulas.set(op.formula, this.formulas.size);
    return `formula ${this.formulas.get(op.formula)}`;
  }
}
