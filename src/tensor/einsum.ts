// Einstein's notation, as NumPy reads it.
import { describeValue, EffigyError } from "../common/errors.js";
import { plural } from "../common/phrases.js";
import { arrange, contract, labelled, lengthsOf } from "./contraction.js";
import { tensor, type TensorLike, zeros } from "./convert.js";
import { formatShape } from "./shape.js";
import type { Tensor } from "./tensor.js";

const ellipsis = "...";

type Refuse = (reason: string) => never;

function readSubscripts(text: string, refuse: Refuse): string[] {
  const names: string[] = text.match(/\.\.\.|\S/gu) ?? [];
  const stray = names.find((name) => name !== ellipsis && !/[a-zA-Z]/.test(name));
  if (stray) refuse(`"${stray}" is not an index. Write one letter for each axis, or "..." for several.`);
  if (names.indexOf(ellipsis) !== names.lastIndexOf(ellipsis)) refuse(`"${text.trim()}" has "..." more than once.`);
  return names;
}

/** The axes that "..." stands for are named by their distance from its end, so that they line up from the right. */
function spellOut(names: readonly string[], hidden: number): string[] {
  const axes = Array.from({ length: hidden }, (_, i) => `${ellipsis}${hidden - i}`);
  return names.flatMap((name) => (name === ellipsis ? axes : [name]));
}

function describeOperand(operands: readonly Tensor[], i: number): string {
  return `operand ${i + 1}, of shape ${formatShape(operands[i].shape)}`;
}

/** The length of each index, after broadcasting. */
function measure(
  inputs: readonly string[][],
  operands: readonly Tensor[],
  refuse: Refuse,
): Map<string, { length: number }> {
  const labels = new Map<string, { length: number; operand: number }>();
  inputs.forEach((names, operand) => {
    const { shape } = operands[operand];
    names.forEach((name, axis) => {
      const [length, known] = [shape[axis], labels.get(name)];
      if (length !== shape[names.indexOf(name)]) {
        refuse(`"${name}" is repeated in ${describeOperand(operands, operand)}, on axes of different lengths.`);
      }
      if (!known || known.length === 1) labels.set(name, { length, operand });
      else if (length !== 1 && length !== known.length) {
        refuse(
          `${name.startsWith(ellipsis) ? 'an axis of "..."' : `"${name}"`} has length ${known.length} in ` +
            `${describeOperand(operands, known.operand)}, but ${length} in ${describeOperand(operands, operand)}.`,
        );
      }
    });
  });
  return labels;
}

function readOutput(text: string | undefined, used: readonly string[], refuse: Refuse): string[] {
  const hidden = new Set(used.filter((name) => name.startsWith(ellipsis))).size;
  const once = used.filter((name) => name.length === 1 && used.indexOf(name) === used.lastIndexOf(name));
  const names = text === undefined ? [ellipsis, ...once.sort()] : readSubscripts(text, refuse);
  if (hidden > 0 && !names.includes(ellipsis)) refuse('the result needs "..." too. To drop those axes, sum it.');
  const output = spellOut(names, hidden);
  output.forEach((name, axis) => {
    if (!used.includes(name)) refuse(`the result's index "${name}" is in no operand.`);
    if (output.indexOf(name) !== axis) refuse(`the result has "${name}" twice. To fill a diagonal, use diag.`);
  });
  return output;
}

/**
 * A sum of products, in NumPy's notation: `einsum("ni,n,nj->ij", x, w, x)` is Xᵀdiag(w)X. An index that the result
 * lacks is summed over, one repeated in an operand takes its diagonal, and `...` stands for axes that broadcast.
 * Without `->`, the result has the indices that occur once, in alphabetical order. The cheap products are taken first.
 */
export function einsum(subscripts: string, ...operands: TensorLike[]): Tensor {
  if (typeof subscripts !== "string") {
    throw new EffigyError(
      `einsum takes subscripts first, as in einsum("ij,j->i", a, b), not ${describeValue(subscripts)}.`,
    );
  }
  const refuse: Refuse = (reason) => {
    throw new EffigyError(`In einsum("${subscripts}"), ${reason}`);
  };
  const [left, right, ...more] = subscripts.split("->");
  if (more.length > 0) refuse('"->" occurs more than once.');
  const written = left.split(",").map((text) => readSubscripts(text, refuse));
  if (written.length !== operands.length) {
    refuse(
      `the subscripts are for ${written.length} ${plural(written.length, "operand")}, but it got ${operands.length}. Pass each as an argument of its own.`,
    );
  }
  const tensors = operands.map((operand) => tensor(operand));
  const inputs = written.map((names, i) => {
    const hidden = tensors[i].rank - names.filter((name) => name !== ellipsis).length;
    if (hidden === 0 || (hidden > 0 && names.includes(ellipsis))) return spellOut(names, hidden);
    return refuse(`"${names.join("")}" does not fit ${describeOperand(tensors, i)}. Write one letter for each axis.`);
  });
  const labels = measure(inputs, tensors, refuse);
  const labelsOf = (names: readonly string[]): { length: number }[] => names.map((name) => labels.get(name)!);
  const output = labelsOf(readOutput(right, inputs.flat(), refuse));
  if (tensors.some(({ size }) => size === 0)) return zeros(lengthsOf(output));
  const factors = tensors.map((values, i) => labelled(values, labelsOf(inputs[i])));
  return arrange(contract(factors, output), output);
}
