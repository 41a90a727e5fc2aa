import { expect } from "vitest";
import type { Fit } from "../../../src/index.js";

export function expectEvidence(fit: Fit, exact: number, errors: number = 3.5): void {
  expect(Math.abs(fit.logEvidence! - exact)).toBeLessThan(errors * fit.logEvidenceError!);
}

export function expectMean(fit: Fit, name: string, exact: number): void {
  const { mean, mcseMean } = fit.summary().find((row) => row.name === name)!;
  expect(Math.abs(mean - exact), name).toBeLessThan(4 * mcseMean);
}

export function codesOf(fit: Fit): string[] {
  return fit.diagnostics.warnings.map(({ code }) => code);
}
