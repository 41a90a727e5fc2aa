import { expect, test } from "vitest";
import { special } from "../../../src/index.js";
import { expectClose } from "../../support/numeric.js";

// Two arguments, and the value from SciPy.
// prettier-ignore
const expected = {
  besselJ: [
    [0, 0.3, 0.9776262465382961],
    [1, 7.5, 0.13524842757970548],
    [12, 2, 1.9326951487239886e-09],
    [3, 60, -0.040396711521655165],
  ],
  besselY: [
    [0, 0.3, -0.8072735778045197],
    [1, 7.5, -0.25912851048611635],
    [12, 2, -13920956.977541262],
    [3, 60, -0.09482271816300825],
  ],
  besselI: [
    [0, 0.3, 1.0226268793515971],
    [1, 7.5, 249.58436542268805],
    [12, 2, 2.254130977779028e-09],
    [3, 60, 5.464801454879572e+24],
  ],
  besselK: [
    [0, 0.3, 1.3724600605442976],
    [1, 7.5, 0.00026529739012528945],
    [12, 2, 18231462.08102416],
    [3, 60, 1.5230599537244164e-27],
  ],
  logBesselI: [
    [0.5, 0.3, -0.8128224993880229],
    [2.7, 900, 895.6759508016064],
  ],
  owensT: [
    [0.5, 0.3, 0.040786707344250106],
    [-2, -4, -0.011375065974089606],
    [7, 1.5, 6.399062719429175e-13],
  ],
};

test.each(Object.entries(expected))("%s agrees with SciPy", (name, rows) => {
  for (const [first, second, value] of rows) expectClose(special[name](first, second), value, 1e-10, 0);
});

test("an order that is not whole gives NaN", () => {
  expect(special.besselJ(0.5, 1).item()).toBeNaN();
});
