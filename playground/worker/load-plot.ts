import { parseHTML } from "linkedom/worker";

/** Pictures are drawn beside the draws, off the page's thread. A worker has no DOM, so it gets the one that Node does. */
export function loadPlot(): Promise<typeof import("effigy-ppl/plot")> {
  globalThis.document ??= parseHTML("<html></html>").document;
  return import("effigy-ppl/plot");
}
