import type { Warning } from "../../common/warning.js";

/** `consequence` completes the sentence "The model reads latents in JavaScript, so …". */
export function dynamicNotice(consequence: string): Warning {
  const message =
    `The model reads latents in JavaScript, so ${consequence}. A model ` +
    "written with where, cond, gather and scan would be compiled whole, and run faster.";
  return { code: "dynamic", message, variables: [] };
}
