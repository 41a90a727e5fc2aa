export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export function addScaled(target: Float64Array, factor: number, added: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * added[i];
}
