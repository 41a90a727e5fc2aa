import type { Warning } from "../../common/warning.js";

/** `consequence` completes the sentence "The model reads latents in JavaScript, so …". */
export function dynamicNotice(consequence: string): Warning {
  const message =
    `The model reads latents in JavaScript, so ${consequence}. The result is not the worse for that, but a model ` +
    "written with where, cond, gather and scan is compiled whole, and is much faster.";
  return { code: "dynamic", message, variables: [] };
}
