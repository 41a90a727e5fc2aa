import { element } from "./dom.js";
import { isActive, type RunState } from "./run.js";

/** Until a run ends, its warnings would only say that it is short. */
export function showWarnings(list: HTMLUListElement, state: RunState | undefined): void {
  const warnings = state && !isActive(state) ? state.snapshot?.warnings : undefined;
  const items = warnings?.map(({ message }) => element("li", {}, message)) ?? [];
  if (warnings?.length === 0) items.push(element("li", { className: "clear" }, "No warnings."));
  list.replaceChildren(...items);
}
