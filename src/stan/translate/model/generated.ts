// The generated quantities. For known parameters the block is simply run. For a whole fit it is compiled, if it can be.
import { variable } from "../../../tensor/apply.js";
import { fill, tensor } from "../../../tensor/convert.js";
import { callGraph, type Graph } from "../../../tensor/graph.js";
import { draw } from "../../../tensor/random/draw.js";
import { foldKey, type Key, randomKey } from "../../../tensor/random/key.js";
import { UnknownValueError } from "../../../tensor/read.js";
import { where } from "../../../tensor/select.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { DeterministicEffect } from "../../../handlers/effect.js";
import type { Program } from "../../check/tree.js";
import { StanError } from "../../syntax/location.js";
import type { Failure } from "../run/ledger.js";
import { Machine, NeedsValue, type Surroundings } from "../run/machine.js";
import type { Leaf } from "../run/statements.js";
import { lower } from "../tape/lower.js";
import { type Dense, fromTensor, join, toTensor } from "../tape/values.js";
import { bind, declarationsIn, runBlock } from "./declarations.js";
import type { Named } from "./plan.js";

export interface Quantities {
  readonly values: readonly Named[];
  readonly failure?: DeterministicEffect["failure"];
}

interface Compiled {
  /** From a seed and the `given` variables to the quantities, and then the number of a check that failed, or 0. */
  readonly graph: Graph;
  readonly given: readonly string[];
  readonly failures: readonly Failure[];
}

/** Nothing is differentiated, so a long loop costs no memory. */
const maxSteps = 1_000_000;

export function keysFrom(key: Key): () => Key {
  let count = 0;
  return () => foldKey(key, count++);
}

export class Generated {
  private readonly program: Program;
  private readonly data: Machine;
  /** With NaN for their values. */
  readonly blanks: readonly Named[];
  private compiled: Compiled | "impossible" | undefined;

  /** `data` has run the data blocks. */
  constructor(program: Program, data: Machine) {
    this.program = program;
    this.data = data;
    const blank = ({ shape }: Leaf): Dense => fromTensor(fill(shape, NaN));
    const declarations = declarationsIn(program.generatedQuantities);
    const machine = this.start(data.surroundings, declarations.length > 0 ? () => blank : undefined);
    this.blanks = declarations
      .flatMap((declaration) => bind(machine, declaration, blank))
      .map(({ name, value }) => ({ name, value: toTensor(value) }));
  }

  get isEmpty(): boolean {
    return this.program.generatedQuantities.length === 0;
  }

  /** Throws an `UnknownValueError` if the block must be run draw by draw. */
  given(values: ReadonlyMap<string, Tensor>, key: Key): Quantities {
    const seed = draw("uniform", key, [])
      .mul(2 ** 53)
      .floor();
    const unknown = [seed, ...values.values()].find((value) => !value.isConcrete);
    if (!unknown) {
      const surroundings = { ...this.data.surroundings, nextKey: keysFrom(key) };
      const machine = this.start(
        surroundings,
        () =>
          ({ name }) =>
            fromTensor(values.get(name)!),
      );
      const outputs = runBlock(machine, this.program.generatedQuantities);
      return { values: outputs.map(({ name, value }) => ({ name, value: toTensor(value) })) };
    }
    this.compiled ??= this.compile();
    if (this.compiled === "impossible") throw new UnknownValueError(unknown);
    const { graph, given, failures } = this.compiled;
    const results = callGraph(graph, [seed, ...given.map((name) => values.get(name)!)]);
    const error = (code: number): Error => new StanError(failures[code - 1].message, failures[code - 1].at);
    return {
      values: this.blanks.map(({ name }, i) => ({ name, value: results[i] })),
      failure: failures.length > 0 ? { code: results[results.length - 1], error } : undefined,
    };
  }

  /** A machine that holds the data, and the parameters and transformed parameters that `source` gives. */
  private start(surroundings: Surroundings, source?: (machine: Machine) => (leaf: Leaf) => Dense): Machine {
    const machine = new Machine(surroundings, this.data.frame.variables);
    const { parameters, transformedParameters } = this.program;
    if (source)
      for (const each of [...parameters, ...declarationsIn(transformedParameters)])
        bind(machine, each, source(machine));
    return machine;
  }

  private compile(): Compiled | "impossible" {
    const inputs = new Map<string, Tensor>();
    const print: Surroundings["print"] = (_, at) => {
      throw new NeedsValue("print needs the values of each draw.", at);
    };
    const machine = this.start({ print, maxSteps }, ({ tape }) => ({ name, shape }) => {
      inputs.set(name, variable(shape, `the parameter ${name}`));
      return tape.input(shape, () => inputs.get(name)!);
    });
    const seed = variable([], "a random draw");
    try {
      const outputs = runBlock(machine, this.program.generatedQuantities).map(({ value }) => value);
      const failures = [...machine.ledger.failures.values()];
      const tensors = lower(
        machine.tape,
        [...outputs, ...failures.map(({ flags }) => join(flags))],
        foldKey(randomKey(0), seed),
      );
      const code = tensors
        .splice(outputs.length)
        .reduceRight((later, flags, i) => where(flags.any(), i + 1, later), tensor(0));
      return {
        graph: { inputs: [seed, ...inputs.values()], outputs: [...tensors, code] },
        given: [...inputs.keys()],
        failures,
      };
    } catch (error) {
      // Even a plain mistake may lie in a branch that no draw takes. If not, the first draw will report it.
      if (error instanceof StanError) return "impossible";
      throw error;
    }
  }
}
