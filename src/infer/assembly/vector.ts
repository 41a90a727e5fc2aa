// Vectors of float64, two elements at a time. Each is padded with zeros to a multiple of four, so no loop has a tail.

/** The address of the first element. */
export type Vector = usize;

/** The bytes of a vector of this length. */
export function bytesOf(length: i32): usize {
  return ((length as usize) * 8 + 31) & ~31;
}

/** Fresh memory is zero, and is not touched here: what a run never uses then costs nothing. */
export function allocate(bytes: usize): Vector {
  return heap.alloc(bytes);
}

export function get(x: Vector, i: i32): f64 {
  return load<f64>(x + (i as usize) * 8);
}

export function set(x: Vector, i: i32, value: f64): void {
  store<f64>(x + (i as usize) * 8, value);
}

/** a + b·c */
export function addProduct(a: v128, b: v128, c: v128): v128 {
  return f64x2.add(a, f64x2.mul(b, c));
}

export function total(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

export function copy(from: Vector, to: Vector, bytes: usize): void {
  for (let i: usize = 0; i < bytes; i += 16) v128.store(to + i, v128.load(from + i));
}

export function dot(x: Vector, y: Vector, bytes: usize): f64 {
  let even = f64x2.splat(0);
  let odd = even;
  for (let i: usize = 0; i < bytes; i += 32) {
    even = addProduct(even, v128.load(x + i), v128.load(y + i));
    odd = addProduct(odd, v128.load(x + i, 16), v128.load(y + i, 16));
  }
  return total(f64x2.add(even, odd));
}

/** x += factor·y */
export function addScaled(x: Vector, factor: f64, y: Vector, bytes: usize): void {
  const factors = f64x2.splat(factor);
  for (let i: usize = 0; i < bytes; i += 16) v128.store(x + i, addProduct(v128.load(x + i), factors, v128.load(y + i)));
}

export function scaleBy(x: Vector, factor: f64, bytes: usize): void {
  const factors = f64x2.splat(factor);
  for (let i: usize = 0; i < bytes; i += 16) v128.store(x + i, f64x2.mul(factors, v128.load(x + i)));
}

export function multiply(x: Vector, y: Vector, out: Vector, bytes: usize): void {
  for (let i: usize = 0; i < bytes; i += 16) v128.store(out + i, f64x2.mul(v128.load(x + i), v128.load(y + i)));
}
