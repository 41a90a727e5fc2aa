// Whether a search ended at a mode, and if not, why.
import { count, listWorst } from "../../common/phrases.js";
import { dot } from "../../common/vectors.js";
import type { Warning } from "../../common/warning.js";
import type { Axes } from "./axes.js";
import type { Summit } from "./find-mode.js";
import type { KinkedSummit } from "./kinked-mode.js";
import { roundingOf } from "./line-search.js";
import type { CountedDensity, Work } from "./work.js";

/** A bound lies at infinity in free space. Coordinates beyond this may be on their way there. */
const farOut = 8;
const mostProbes = 500;

/** Within a thousandth of a standard deviation of the top, or as near as floating point can place it. */
function isLevel({ position, gradient, direction, widths }: Summit): boolean {
  const spacing = position.map((x, i) => (4 * Number.EPSILON * x) / widths[i]);
  return Math.abs(dot(gradient, direction)) < 1e-6 + Math.min(dot(spacing, spacing), 0.01);
}

/**
 * Around a mode the density falls on both sides. This finds a distance at which it has fallen behind, and asks whether
 * it has as far ahead, so it needs no scale.
 */
function isOneSided(density: CountedDensity, { position, value }: Summit, direction: Float64Array): boolean {
  const fallAt = (distance: number): number =>
    value - density.value(position.map((x, i) => x + distance * direction[i]));
  const noise = 1e-7 + roundingOf(value);
  for (let distance = 1; distance < 1e5; distance *= 2) {
    if (!(fallAt(-distance) < 1e4 * noise)) return !(fallAt(distance) > noise);
  }
  return false;
}

function largestFirst(sizes: Float64Array, least: number): number[] {
  return [...sizes.keys()].filter((i) => sizes[i] >= least).sort((a, b) => sizes[b] - sizes[a]);
}

function chiefAmong(sizes: Float64Array): number[] {
  return largestFirst(sizes, 0.1 * sizes.reduce((most, size) => (size > most ? size : most), 0));
}

/** The coordinates along which the density levels off without turning down: each alone, or else several together. */
function* runaways(density: CountedDensity, summit: Summit): Work<number[]> {
  const { position, direction } = summit;
  const found: number[] = [];
  for (const axis of largestFirst(position.map(Math.abs), farOut).slice(0, mostProbes)) {
    const outwards = new Float64Array(density.dim).fill(position[axis] / 16, axis, axis + 1);
    if (isOneSided(density, summit, outwards)) found.push(axis);
    yield;
  }
  if (found.length > 0) return found;
  if (isOneSided(density, summit, direction)) return chiefAmong(direction.map(Math.abs));
  // A long step may have gone so far that the gradient underflowed, and with it the direction.
  const outwards = position.map((x) => x / 16);
  return isOneSided(density, summit, outwards) ? chiefAmong(outwards.map(Math.abs)) : [];
}

function warningAlong(axes: Axes) {
  return (code: string, coordinates: readonly number[], message: (names: string) => string): Warning => {
    const variables = [...new Set(coordinates.map(axes.name))];
    return { code, message: message(listWorst(variables.map((name) => ({ name })))), variables };
  };
}

/** For a mode of the density with its kinks rounded: undefined if it is one of the true density. */
export function doubtAboutGap(
  { gap, ranOut, value }: KinkedSummit,
  onKinks: readonly number[],
  axes: Axes,
): Warning | undefined {
  if (gap < 1e-6 + roundingOf(value)) return undefined;
  const advice = ranOut ? "Raise maxIterations." : "Look for a jump in the density.";
  const message = (names: string): string =>
    `The search did not settle at the kinks${names && ` in ${names}`}. ${advice}`;
  return warningAlong(axes)("not-converged", onKinks, message);
}

/** For a method that needs the Hessian. That of a rounded kink would tell only of the rounding. */
export function doubtAboutCurvature(onKinks: readonly number[], axes: Axes): Warning | undefined {
  const message = (names: string): string =>
    `The search ended on a kink in ${names}, where the density has no curvature to measure. Use optimize or nuts.`;
  return onKinks.length > 0 ? warningAlong(axes)("mode-at-kink", onKinks, message) : undefined;
}

/** Undefined at a mode. */
export function* doubtAbout(density: CountedDensity, summit: Summit, axes: Axes): Work<Warning | undefined> {
  const { position, gradient, widths, curvature, iterations, ranOut } = summit;
  const warning = warningAlong(axes);

  if (!isLevel(summit)) {
    const escaping = largestFirst(position.map(Math.abs), farOut).filter(
      (i) => (axes.isBounded(i) && Math.abs(position[i]) > 2 * farOut) || Math.abs(position[i]) > 1e20,
    );
    if (escaping.length > 0 && !(ranOut && iterations < 500)) {
      return warning(
        "no-mode",
        escaping,
        (names) =>
          `The density seems to have no mode: it was still rising with ${names} at the edge of the support. If that ` +
          "is the scale of other latents, write them non-centered or use nuts; otherwise use a prior that vanishes there.",
      );
    }
    const advice =
      (ranOut
        ? "Raise maxIterations. "
        : 'Look for a jump or a hard bound in the density, or for a kink (abs, a Laplace prior), which needs ties: "clarke". ') +
      "If the scale of some latents is shrinking to 0, there may be no mode: write them non-centered, or use nuts.";
    return warning(
      "not-converged",
      chiefAmong(gradient.map((slope, i) => Math.abs(slope) * widths[i])),
      (names) =>
        `The search stopped short of a mode after ${count(iterations, "iteration")}, with the density still sloping ` +
        `in ${names}. ${advice}`,
    );
  }
  const escaped = yield* runaways(density, summit);
  if (escaped.length > 0) {
    return warning(
      "boundary-mode",
      escaped,
      (names) =>
        `The density is highest with ${names} at the edge of the support, which may be infinity, so the search ` +
        "stopped where it levels off. Use a prior that vanishes there, or nuts.",
    );
  }
  if (!curvature?.flat.length) return undefined;
  return warning(
    "flat-mode",
    curvature.flat,
    (names) =>
      `The Hessian is not negative definite: the density is flat or curves upwards along ${names}. Either the model ` +
      "does not identify them, and needs firmer priors or a constraint, or this is a saddle, and another init will do.",
  );
}
