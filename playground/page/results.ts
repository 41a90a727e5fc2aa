// The panel that shows a run of the user's model.
import type { SummaryRow } from "effigy-ppl";
import type { Failure, Snapshot } from "../protocol.js";
import { element, find, showPicture, table } from "./dom.js";
import { count, describeRun, fixed, rounded } from "./phrases.js";
import { isActive, type RunState } from "./run.js";
import { showWarnings } from "./warnings.js";

const headings = ["variable", "mean", "sd", "q5", "q50", "q95", "essBulk", "essTail", "rhat"];

export class Results {
  private shown: RunState | undefined;

  constructor(private readonly goToLine: (line: number) => void) {}

  /** With no state, it is as the page began. */
  show(state: RunState | undefined): void {
    const { snapshot, failure } = state ?? {};
    const [isRunning, hasFit] = [state !== undefined && isActive(state), state !== undefined && holdsFit(state)];
    find("section", "results").dataset.phase = state?.phase ?? "idle";
    find("p", "welcome").hidden = state !== undefined;
    find("progress", "progress").value = state?.share ?? 0;
    find("p", "status").textContent = state ? describeRun(state) : "";
    // A screen reader then waits for the outcome, and does not read out every count.
    find("p", "status").ariaBusy = String(isRunning);
    find("button", "report").disabled = !hasFit;
    find("select", "plotted").disabled = !hasFit && !isRunning;
    if (failure !== this.shown?.failure) this.showFailure(failure);
    if (snapshot !== this.shown?.snapshot) showDraws(snapshot);
    showWarnings(find("ul", "warnings"), state);
    this.shown = state;
  }

  private showFailure(failure: Failure | undefined): void {
    const { message, line } = failure ?? {};
    find("div", "failure").replaceChildren(
      ...(line ? [element("button", { type: "button", onclick: () => this.goToLine(line) }, `Line ${line}`)] : []),
      ...(message === undefined ? [] : [element("pre", {}, message)]),
    );
  }
}

function holdsFit({ phase, snapshot }: RunState): boolean {
  return snapshot !== undefined && (phase === "finished" || phase === "stopped");
}

function showDraws(snapshot: Snapshot | undefined): void {
  const [summary, plotted] = [find("div", "summary"), find("select", "plotted")];
  summary.hidden = find("div", "outputs").hidden = snapshot === undefined;
  showPicture(find("div", "traces"), snapshot?.picture);
  if (snapshot === undefined) {
    summary.replaceChildren();
    return plotted.replaceChildren();
  }
  const { rows, rowCount, sites } = snapshot;
  // Replacing the options would close the list under the user's hand.
  if (plotted.length === 0) plotted.append(new Option("the first variables", ""));
  if (plotted.length === 1) plotted.append(...sites.map((site) => new Option(site, site)));
  const caption = rowCount > rows.length ? `The first ${rows.length} of ${count(rowCount, "variable")}.` : undefined;
  summary.replaceChildren(table(headings, rows.map(cells), caption));
}

function cells({ name, mean, sd, q5, q50, q95, essBulk, essTail, rhat }: SummaryRow): string[] {
  const figures = [mean, sd, q5, q50, q95].map((value) => rounded(value, sd));
  return [name, ...figures, fixed(essBulk, 0), fixed(essTail, 0), fixed(rhat, 3)];
}
