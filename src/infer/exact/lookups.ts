// Moves work from what a discrete latent has looked up to the table that it looked in. Categorical(phi.gather(z)) checks
// and takes the log of a whole row for each element of z, and then reads one entry. After this the checks and logs are
// done once on phi, and each element reads its entry directly.
import { clampIndices } from "../../compiler/batch-rules.js";
import { NodeTable } from "../../compiler/node-table.js";
import { apply } from "../../tensor/apply.js";
import { fill } from "../../tensor/convert.js";
import { sortNodes, withInputs } from "../../tensor/graph.js";
import { isElementwise, type Op } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import { sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";

/** Says of a node that its elements, in order, are the rows of `table` that `index` picks. */
interface Lookup {
  readonly table: Tensor;
  readonly index: Tensor;
}

const gather = ({ table, index }: Lookup): Tensor => apply({ kind: "gather", axis: 0 }, [table, index]);

/** The shape of a row, if the node's leading axes are those of the index. */
function rowShape({ shape }: Tensor, { index }: Lookup): Shape | undefined {
  return sameShape(shape.slice(0, index.rank), index.shape) ? shape.slice(index.rank) : undefined;
}

class Hoister {
  readonly lookups = new Map<Tensor, Lookup>();
  private readonly nodes = new NodeTable();
  private readonly depends: (node: Tensor) => boolean;

  constructor(depends: (node: Tensor) => boolean) {
    this.depends = depends;
  }

  /** `inputs` are those of the node, after rewriting. */
  lookupOf(node: Tensor, inputs: readonly Tensor[]): Lookup | undefined {
    const { op } = node;
    const source = this.lookups.get(inputs[0]);
    if (op.kind === "gather" && op.axis === 0 && !this.depends(node.inputs[0])) {
      // Rows of one number have nothing to save.
      return inputs[0].size > inputs[0].length ? { table: inputs[0], index: inputs[1] } : undefined;
    }
    if (op.kind === "elementwise" || op.kind === "formula")
      return this.guarded(node, inputs) ?? this.mapped(op, node, inputs);
    if (!source) return undefined;
    if (op.kind === "reshape") return source;
    const { index } = source;
    const row = rowShape(inputs[0], source);
    if (op.kind !== "reduce" || !row || op.axes[0] < index.rank) return undefined;
    const axes = op.axes.map((axis) => axis - index.rank + 1);
    return { table: this.make({ ...op, axes }, [this.tableOf(source, row)]), index };
  }

  /** Known positions in a lookup become positions in its table. */
  entryOf(node: Tensor, [source, picks]: readonly Tensor[]): Tensor | undefined {
    const [{ op }, lookup] = [node, this.lookups.get(source)];
    if (!lookup || source.rank !== 1) return undefined;
    const positions = op.kind === "slice" && op.length === 1 ? fill([1], op.start) : op.kind === "gather" && picks;
    if (!positions || !positions.isConcrete) return undefined;
    const { table, index } = lookup;
    const width = table.size / table.length;
    const inRange = clampIndices(positions, source.size);
    const rows = index.size === 1 ? index.reshape([]) : index.flatten().gather(inRange.div(width).floor());
    const flat = clampIndices(rows, table.length).mul(width).add(inRange.mod(width));
    return gather({ table: this.nodes.reshape(table, [table.size]), index: flat });
  }

  /** Equal work on a table is shared, as between the steps of a loop. */
  private make(op: Op<DerivedKind>, inputs: readonly Tensor[]): Tensor {
    if (inputs.every(({ isConcrete }) => isConcrete)) return apply(op, inputs);
    return this.nodes.make(
      op,
      inputs.map((x) => (x.isConcrete && x.rank === 0 ? this.nodes.literal(x.item()) : x)),
    );
  }

  private tableOf({ table }: Lookup, row: Shape): Tensor {
    return this.nodes.reshape(table, [table.length, ...row]);
  }

  private readonly extended = new Map<Tensor, Tensor>();

  /** `gather` gives NaN for a bad index. That becomes one more row of the table. */
  private guarded(node: Tensor, [test, picked, otherwise]: readonly Tensor[]): Lookup | undefined {
    const lookup = isElementwise(node, "where") ? this.lookups.get(picked) : undefined;
    const row = lookup && rowShape(picked, lookup);
    if (!row || !otherwise.isConcrete || otherwise.rank > 0 || !Number.isNaN(otherwise.item())) return undefined;
    const { table, index } = lookup;
    if (!sameShape(test.shape, [...index.shape, ...row.map(() => 1)])) return undefined;
    if (!this.extended.has(table)) this.extended.set(table, table.concat(fill(table.shape.with(0, 1), NaN)));
    const own = where(test.reshape(index.shape), clampIndices(index, table.length), table.length);
    return { table: this.extended.get(table)!, index: own };
  }

  /** Elementwise work on lookups by one index, and on values that are the same for every row. */
  private mapped(op: Op<DerivedKind>, node: Tensor, inputs: readonly Tensor[]): Lookup | undefined {
    const first = inputs.map((input) => this.lookups.get(input)).find(Boolean);
    const row = first && rowShape(node, first);
    if (!row) return undefined;
    const operands = inputs.map((input, i) => {
      if (!this.depends(node.inputs[i]))
        return input.rank <= row.length && (input.isConcrete ? input.size === 1 : true) ? input : undefined;
      const lookup = this.lookups.get(input);
      const own =
        lookup?.index === first.index && lookup.table.length === first.table.length && rowShape(input, lookup);
      return own && own.length === row.length ? this.tableOf(lookup, own) : undefined;
    });
    if (!operands.every((operand) => operand !== undefined) || sizeOf(row) === 0) return undefined;
    return { table: this.make(op, operands), index: first.index };
  }
}

/** The same terms. `latents` are the values of the discrete sites. */
export function hoistLookups(terms: readonly Tensor[], latents: readonly Tensor[]): Tensor[] {
  const copies = new Map(latents.map((value) => [value, value]));
  const hoister = new Hoister((node) => copies.has(node));
  for (const node of sortNodes(terms)) {
    if (!node.inputs.some((input) => copies.has(input))) continue;
    const inputs = node.inputs.map((input) => copies.get(input) ?? input);
    const lookup = node.size > 0 ? hoister.lookupOf(node, inputs) : undefined;
    const copy = lookup
      ? gather(lookup).reshape(node.shape)
      : (hoister.entryOf(node, inputs) ?? withInputs(node, inputs));
    if (lookup) hoister.lookups.set(copy, lookup);
    copies.set(node, copy);
  }
  return terms.map((term) => copies.get(term) ?? term);
}
