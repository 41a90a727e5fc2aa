// The posteriors on which the parameterizations are compared.
import schoolsData from "../../examples/eight-schools.json";
import funnel from "../models/funnel.ts?raw";
import schools from "../models/schools.ts?raw";
import type { Axis, DataFile } from "../protocol.js";
import { textFile } from "./examples.js";

export interface Problem {
  readonly title: string;
  readonly text: string;
  readonly source: string;
  readonly data: DataFile | undefined;
  /** The same for every form, so that the eye can compare how far each gets. */
  readonly across: Axis;
  readonly up: Axis;
}

function schoolsWithErrorsOver(shrink: number): DataFile {
  const { y, sigma } = schoolsData;
  return textFile("eight-schools.json", JSON.stringify({ y, sigma: sigma.map((error) => error / shrink) }));
}

export const problems: ReadonlyMap<string, Problem> = new Map([
  [
    "funnel",
    {
      title: "Neal's funnel",
      text:
        "v is Normal(0, 3), so one draw in six should lie below −3. No one step size suits both the mouth and the " +
        "neck, and the centered sampler turns back early. Effigy would normally draw a model with no data exactly: " +
        "that is switched off here, to show the sampler at work.",
      source: funnel,
      data: undefined,
      across: { name: "x[0]", range: [-40, 40] },
      up: { name: "v", range: [-11, 11] },
    },
  ],
  [
    "schools",
    {
      title: "Eight schools",
      text:
        "The data say little about each school, so theta's spread follows tau, and the posterior is a funnel. The " +
        "centered sampler diverges where it narrows and misses the small values of tau. The learnt weights are near 0.",
      source: schools,
      data: schoolsWithErrorsOver(1),
      across: { name: "theta[0]", range: [-20, 40] },
      up: { name: "logTau", range: [-6, 4] },
    },
  ],
  [
    "precise",
    {
      title: "Eight schools, precise data",
      text:
        "The same model, with the standard errors divided by 30. The data now pin theta down, and it is the " +
        "non-centered form that is hard to sample. The learnt weights are 1.",
      source: schools,
      data: schoolsWithErrorsOver(30),
      across: { name: "theta[0]", range: [25.5, 30.5] },
      up: { name: "logTau", range: [1.2, 3.8] },
    },
  ],
]);
