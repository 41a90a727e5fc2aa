// The inner loops of the samplers, in AssemblyScript: TypeScript's syntax with WebAssembly's types. The build compiles
// this folder into one small module, which ../machine.ts loads. JavaScript holds its objects by their addresses.
import { Eigensystem } from "./eigen";
import { Dynamics } from "./hamiltonian";
import { Hmc } from "./hmc";
import { Kernel, Transition } from "./kernel";
import { Matrix } from "./matrix";
import { Nuts } from "./nuts";
import { dot, Vector } from "./vector";

export { symmetricEigen } from "./eigen";
export { fisherAxes, lowerFactor, standardize } from "./fisher-axes";

/** The first free address. */
export function heapEnd(): usize {
  return heap.alloc(0);
}

/** Frees everything, and zeroes it. */
export function clearHeap(): void {
  memory.fill(__heap_base, 0, heapEnd() - __heap_base);
  heap.reset();
}

export function createMatrix(rows: i32, columns: i32): Matrix {
  return new Matrix(rows, columns);
}

export function rowOf(matrix: Matrix, row: i32): Vector {
  return matrix.row(row);
}

export function rowCount(matrix: Matrix): i32 {
  return matrix.rows;
}

/** The sum of the products of corresponding elements. */
export function innerProduct(a: Matrix, b: Matrix): f64 {
  return dot(a.values, b.values, (a.rows as usize) * a.stride);
}

/** The sum of the squares of the rows' components along `direction`. */
export function spreadAlong(rows: Matrix, direction: Vector): f64 {
  let squares = 0.0;
  for (let i = 0; i < rows.rows; i++) {
    const along = dot(rows.row(i), direction, rows.stride);
    squares += along * along;
  }
  return squares;
}

export function eigenvalues(system: Eigensystem): Vector {
  return system.values;
}

export function eigenvectors(system: Eigensystem): Matrix {
  return system.vectors;
}

export function createDynamics(dim: i32, points: i32, metricRoom: i32): Dynamics {
  return new Dynamics(dim, points, metricRoom);
}

export function positionOf(dynamics: Dynamics, point: i32): Vector {
  return dynamics.points[point].position;
}

export function gradientOf(dynamics: Dynamics, point: i32): Vector {
  return dynamics.points[point].gradient;
}

export function momentumOf(dynamics: Dynamics, point: i32): Vector {
  return dynamics.points[point].momentum;
}

/** Gives point 0 a fresh momentum. With the next three, it serves kernels that are written in JavaScript. */
export function launch(dynamics: Dynamics): void {
  dynamics.launch();
}

export function beginStep(dynamics: Dynamics, from: i32, to: i32, stepSize: f64): void {
  dynamics.beginStep(dynamics.points[from], dynamics.points[to], stepSize);
}

/** Returns the energy. */
export function finishStep(dynamics: Dynamics, index: i32, logDensity: f64, stepSize: f64): f64 {
  const point = dynamics.points[index];
  point.logDensity = logDensity;
  dynamics.finishStep(point, stepSize);
  return point.energy;
}

export function uniform(dynamics: Dynamics): f64 {
  return dynamics.random.uniform();
}

export function randomStateOf(dynamics: Dynamics): usize {
  return changetype<usize>(dynamics.random);
}

export function scaleOf(dynamics: Dynamics): Vector {
  return dynamics.metric.scale;
}

export function correctionOf(dynamics: Dynamics): Matrix {
  return dynamics.metric.rows;
}

export function stretchesOf(dynamics: Dynamics): Vector {
  return dynamics.metric.stretches;
}

export function useCorrection(dynamics: Dynamics, rows: i32, isTriangle: bool): void {
  dynamics.metric.use(rows, isTriangle);
}

export function createRecord(): Transition {
  return new Transition();
}

export function createNuts(dynamics: Dynamics, record: Transition): Kernel {
  return new Nuts(dynamics, record);
}

export function createHmc(dynamics: Dynamics, record: Transition): Kernel {
  return new Hmc(dynamics, record);
}

/** Starts from point 0, whose position and gradient have been written. Returns the point to evaluate. */
export function begin(kernel: Kernel, logDensity: f64, stepSize: f64, length: f64): i32 {
  kernel.dynamics.points[0].logDensity = logDensity;
  kernel.begin(stepSize, length);
  return kernel.point.index;
}

/** Goes on once that point's gradient has been written. Returns the next, or −1 at the end of the transition. */
export function resume(kernel: Kernel, logDensity: f64): i32 {
  kernel.point.logDensity = logDensity;
  return kernel.resume() ? kernel.point.index : -1;
}
