export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export function addScaled(target: Float64Array, factor: number, added: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * added[i];
}

export function multiply(target: Float64Array, factors: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] *= factors[i];
}

export function largestMagnitude(values: Float64Array): number {
  let most = 0;
  for (let i = 0; i < values.length; i++) most = Math.max(most, Math.abs(values[i]));
  return most;
}
