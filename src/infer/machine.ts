// Loads the module that is compiled from ./assembly. A machine is an instance of it with a memory of fixed size:
// growing one would detach its buffer, after which V8 slows every typed array in the process.
import { EffigyError } from "../common/errors.js";
import { machineCode } from "./machine-code.generated.js";

/** Where an object or a vector of the module is in its memory. */
export type Address = number;

/** The functions of ./assembly/index.ts, which documents them. */
export interface MachineCode {
  heapEnd(): Address;
  clearHeap(): void;
  createMatrix(rows: number, columns: number): Address;
  rowOf(matrix: Address, row: number): Address;
  rowCount(matrix: Address): number;
  innerProduct(a: Address, b: Address): number;
  spreadAlong(rows: Address, direction: Address): number;
  standardize(rows: Address, units: Address): void;
  fisherAxes(positions: Address, gradients: Address, size: number): Address;
  lowerFactor(directions: Address, variances: Address): Address;
  symmetricEigen(matrix: Address): Address;
  eigenvalues(system: Address): Address;
  eigenvectors(system: Address): Address;
  createDynamics(dim: number, points: number, metricRoom: number): Address;
  positionOf(dynamics: Address, point: number): Address;
  gradientOf(dynamics: Address, point: number): Address;
  momentumOf(dynamics: Address, point: number): Address;
  launch(dynamics: Address): void;
  beginStep(dynamics: Address, from: number, to: number, stepSize: number): void;
  finishStep(dynamics: Address, point: number, logDensity: number, stepSize: number): number;
  uniform(dynamics: Address): number;
  randomStateOf(dynamics: Address): Address;
  scaleOf(dynamics: Address): Address;
  correctionOf(dynamics: Address): Address;
  stretchesOf(dynamics: Address): Address;
  useCorrection(dynamics: Address, rows: number, isTriangle: boolean): void;
  createRecord(): Address;
  createNuts(dynamics: Address, record: Address): Address;
  createHmc(dynamics: Address, record: Address): Address;
  begin(kernel: Address, logDensity: number, stepSize: number, length: number): number;
  resume(kernel: Address, logDensity: number): number;
}

const pageBytes = 65536;
/** Addresses reach JavaScript as signed integers. */
const mostBytes = 2 ** 31;
/** Pages that are never touched cost nothing. */
const leastBytes = 2 ** 24;

let compiled: WebAssembly.Module | undefined;

function decode(base64: string): Uint8Array<ArrayBuffer> {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/** No fewer than the bytes of so many vectors, with their padding and the objects that hold them. */
export function bytesOfVectors(count: number, length: number): number {
  return count * (8 * length + 96);
}

export class Machine {
  readonly code: MachineCode;
  readonly buffer: ArrayBuffer;

  constructor(bytes: number) {
    const pages = Math.ceil(Math.max(bytes, leastBytes) / pageBytes) + 1;
    if (pages * pageBytes > mostBytes) {
      throw new EffigyError(
        `The sampler needs ${(bytes / 2 ** 30).toFixed(1)} GiB of working memory, and can address 2. ` +
          'Lower "maxTreeDepth" or "maxSteps", or use svi, which needs far less.',
      );
    }
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    compiled ??= new WebAssembly.Module(decode(machineCode));
    this.code = new WebAssembly.Instance(compiled, { env: { memory } }).exports as unknown as MachineCode;
    this.buffer = memory.buffer;
  }

  get freeBytes(): number {
    return this.buffer.byteLength - this.code.heapEnd();
  }

  view(address: Address, length: number): Float64Array {
    return new Float64Array(this.buffer, address, length);
  }

  /** A new matrix with these rows. */
  matrixOf(rows: readonly Float64Array[], columns: number): Address {
    const matrix = this.code.createMatrix(rows.length, columns);
    this.writeRows(matrix, rows);
    return matrix;
  }

  vectorOf(values: Float64Array): Address {
    return this.code.rowOf(this.matrixOf([values], values.length), 0);
  }

  writeRows(matrix: Address, rows: readonly Float64Array[]): void {
    const all = new Float64Array(this.buffer);
    rows.forEach((row, i) => all.set(row, this.code.rowOf(matrix, i) / 8));
  }

  /** Copies, which share one buffer. */
  readRows(matrix: Address, columns: number): Float64Array[] {
    const count = this.code.rowCount(matrix);
    const values = new Float64Array(count * columns);
    return Array.from({ length: count }, (_, i) => {
      values.set(this.view(this.code.rowOf(matrix, i), columns), i * columns);
      return values.subarray(i * columns, (i + 1) * columns);
    });
  }
}

let shared: Machine | undefined;
let scratch: Machine | undefined;

/**
 * A machine with `bytes` free, to be allocated at once. Small users share one, since a process can have only so many
 * memories, and it is collected when the last of them is.
 */
export function machineWith(bytes: number): Machine {
  if (bytes > leastBytes) return new Machine(bytes);
  return shared && shared.freeBytes >= bytes ? shared : (shared = new Machine(bytes));
}

/** Lends an empty machine to `work`, which keeps no address and does not call this again. */
export function withScratch<Result>(bytes: number, work: (machine: Machine) => Result): Result {
  if (bytes > leastBytes) return work(new Machine(bytes));
  scratch ??= new Machine(bytes);
  try {
    return work(scratch);
  } finally {
    scratch.code.clearHeap();
  }
}
