import type { Option } from "commander";
import { type Fit, hmc, nuts } from "../index.js";
import type { Data } from "../io/read-data.js";
import { numberFlag } from "./flags.js";

export type Model = (data: Data) => Generator<never, unknown, unknown>;

interface Method {
  readonly fit: (model: Model, data: Data, options: object) => Promise<Fit>;
  /** Beyond the shared ones. */
  readonly flags: readonly Option[];
}

/** The choices of --method. */
export const methods: Readonly<Record<string, Method>> = {
  nuts: {
    fit: nuts,
    flags: [numberFlag("--max-tree-depth <n>", "nuts: a trajectory has fewer than 2^n steps")],
  },
  hmc: {
    fit: hmc,
    flags: [
      numberFlag("--steps <n>", "hmc: mean leapfrog steps per transition"),
      numberFlag("--trajectory-length <x>", "hmc: step size times steps, in place of --steps"),
    ],
  },
};

export const methodFlags: readonly Option[] = [...new Set(Object.values(methods).flatMap((method) => method.flags))];
