// NetCDF-4 is HDF5 with conventions: each dimension is a "dimension scale", attached to the axes that run over it.
import type { Dataset, Group as Hdf5Group } from "h5wasm";
import { sizeOf } from "../../tensor/shape.js";

export interface Dimension {
  readonly name: string;
  readonly coordinates: readonly string[] | readonly number[];
}

export type Attributes = Readonly<Record<string, string | number | undefined>>;

export interface Variable {
  readonly name: string;
  readonly dimensions: readonly Dimension[];
  readonly type: "float" | "integer" | "boolean";
  /** Row-major. */
  readonly values: Float64Array;
  readonly attributes?: Attributes;
}

export interface Group {
  readonly name: string;
  readonly variables: readonly Variable[];
  readonly attributes: Attributes;
}

/** Values are copied into HDF5's own small memory, so a larger variable goes in blocks of about this many. */
const blockSize = 1 << 19;

function typed(type: Variable["type"], values: Float64Array): Float64Array | BigInt64Array | Int8Array {
  if (type !== "integer") return type === "float" ? values : new Int8Array(values);
  const integers = new BigInt64Array(values.length);
  for (let i = 0; i < values.length; i++) integers[i] = BigInt(values[i]);
  return integers;
}

function writeAttributes(owner: Hdf5Group | Dataset, attributes: Attributes): void {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "string") owner.create_attribute(name, value);
    else if (value !== undefined)
      owner.create_attribute(
        name,
        typed(Number.isSafeInteger(value) ? "integer" : "float", Float64Array.of(value)),
        [],
      );
  }
}

function writeValues(group: Hdf5Group, { name, dimensions, type, values }: Variable): Dataset {
  const shape = dimensions.map(({ coordinates }) => coordinates.length);
  const common = { name, track_order: true };
  if (values.length <= blockSize || shape.length < 2)
    return group.create_dataset({ ...common, shape, data: typed(type, values) });
  const [outer, inner, ...rest] = shape;
  const width = sizeOf(rest);
  const rows = Math.ceil(inner / Math.ceil((inner * width) / blockSize));
  const runs = Math.max(1, Math.floor(blockSize / (inner * width)));
  const dataset = group.create_dataset({
    ...{ ...common, data: typed(type, new Float64Array(0)) },
    ...{ shape: [0, inner, ...rest], maxshape: shape, chunks: [runs, rows, ...rest] },
  });
  dataset.resize(shape);
  for (let i = 0; i < outer; i += runs) {
    for (let j = 0; j < inner; j += rows) {
      const [endI, endJ] = [Math.min(outer, i + runs), Math.min(inner, j + rows)];
      const block = values.subarray((i * inner + j) * width, ((endI - 1) * inner + endJ) * width);
      dataset.write_slice(
        [
          [i, endI],
          [j, endJ],
        ],
        typed(type, block),
      );
    }
  }
  return dataset;
}

function writeGroup(file: Hdf5Group, { name, variables, attributes }: Group): void {
  const group = file.create_group(name, true);
  writeAttributes(group, attributes);
  for (const { name, coordinates } of new Set(variables.flatMap(({ dimensions }) => dimensions))) {
    const data =
      typeof coordinates[0] === "string"
        ? (coordinates as string[])
        : typed("integer", Float64Array.from(coordinates as number[]));
    group.create_dataset({ name, data, track_order: true }).make_scale(name);
  }
  for (const variable of variables) {
    const dataset = writeValues(group, variable);
    variable.dimensions.forEach((dimension, axis) => dataset.attach_scale(axis, `/${name}/${dimension.name}`));
    // NetCDF has no booleans. This is how xarray marks the bytes that stand for them.
    writeAttributes(dataset, { ...variable.attributes, dtype: variable.type === "boolean" ? "bool" : undefined });
  }
}

/** HDF5 reports a page of its own call stack, with any error of the system in it, by WebAssembly's numbers. */
function plainError(error: unknown): unknown {
  if (!(error instanceof Error && error.message.startsWith("HDF5-DIAG"))) return error;
  const code = { 19: "EDQUOT", 22: "EFBIG", 51: "ENOSPC" }[Number(/errno = (\d+)/.exec(error.message)?.[1])];
  const [, reason] = [...error.message.matchAll(/\(\): (.*)/g)].at(-1) ?? [];
  return Object.assign(new Error(`HDF5 failed (${reason})`, { cause: error }), { code: code ?? "EIO" });
}

export async function writeHdf5(path: string, groups: readonly Group[]): Promise<void> {
  const { File, ready } = await import("h5wasm/node");
  const library = await ready;
  // Otherwise a failed write is only printed.
  library.activate_throwing_error_handler();
  try {
    // Without the order of creation, NetCDF's own library cannot add to the file.
    const file = new File(path, "w", { track_order: true, libver: ["v108", "v108"] });
    try {
      for (const group of groups) writeGroup(file, group);
    } catch (error) {
      try {
        file.close();
      } catch {
        // The first failure is the one to report.
      }
      throw error;
    }
    file.close();
  } catch (error) {
    throw plainError(error);
  } finally {
    library.deactivate_throwing_error_handler();
  }
}
