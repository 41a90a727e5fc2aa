// Printing an estimate to the digits that it has earned: the last one shown is the first that its error touches.

/** The power of ten of the leading digit. */
function leadingPlace(value: number): number {
  return Number(value.toExponential().split("e")[1]);
}

/** A number whose error is unknown or nil, to `digits` significant digits and without trailing zeros. */
export function formatPlain(value: number, digits: number): string {
  if (Number.isNaN(value)) return "-";
  if (!Number.isFinite(value)) return value > 0 ? "Inf" : "-Inf";
  if (Number.isSafeInteger(value)) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) >= 1e15 ? rounded.toExponential() : String(rounded);
}

export function formatEstimate(value: number, error: number): string {
  if (!Number.isFinite(value) || !Number.isFinite(error) || error <= 0) return formatPlain(value, 6);
  const leading = value === 0 ? -Infinity : leadingPlace(value);
  // A float64 has no more than 17 digits to show.
  const last = Math.max(leadingPlace(error), leading - 16);
  if (last <= 0 && (last >= -6 || leading >= -3)) return value.toFixed(-last).replace(/^-(?=[0.]*$)/, "");
  const unit = Number(`1e${last}`);
  if (last > 0 && last <= 4 && leading < 15) return String(Math.round(value / unit) * unit + 0);
  if (leading >= last) return value.toExponential(leading - last);
  return Math.abs(value) < unit / 2 ? "0" : (Math.sign(value) * unit).toExponential(0);
}
