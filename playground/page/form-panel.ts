// One parameterization's draws and figures, in the view that compares them.
import type { Job, Snapshot } from "../protocol.js";
import { element, showPicture } from "./dom.js";
import { describeRun, fixed, rounded } from "./phrases.js";
import type { Problem } from "./problems.js";
import { isActive, Run, type RunState } from "./run.js";
import { showWarnings } from "./warnings.js";

export interface Form {
  readonly title: string;
  readonly text: string;
  readonly reparam: NonNullable<Job["options"]["reparam"]>;
}

export class FormPanel {
  readonly root: HTMLElement;
  private readonly progress = element("progress", { value: 0 });
  private readonly figures = element("dl", { className: "figures" });
  private readonly scatter = element("div", { className: "picture scatter" });
  private readonly weights = element("div", { className: "picture weights" });
  private readonly warnings = element("ul", { className: "warnings" });
  private readonly status = element("p", { className: "muted" });
  private run: Run | undefined;
  private shown: Snapshot | undefined;

  constructor(
    private readonly form: Form,
    private readonly onChange: () => void,
  ) {
    const heading = element("div", {}, element("h3", {}, form.title), element("p", { className: "muted" }, form.text));
    const parts = [heading, this.progress, this.figures, this.scatter, this.weights, this.warnings, this.status];
    this.root = element("section", { className: "card", ariaLabel: form.title }, ...parts);
    this.progress.ariaLabel = `Progress of the run: ${form.title}`;
  }

  get isRunning(): boolean {
    return this.run !== undefined && isActive(this.run.state);
  }

  start({ source, data, across, up }: Problem, seed: number): void {
    // Staging would draw a model with no data exactly. Left alone, the target would rise in some forms and not in others.
    const options = { seed, reparam: this.form.reparam, staging: false, targetAccept: 0.8, workers: 1 };
    const figure = { kind: "funnel", across, up, width: this.progress.clientWidth } as const;
    this.run?.discard();
    this.run = new Run({ source, language: "typescript", data, options, figure }, (state) => this.show(state));
    this.onChange();
  }

  stop(): void {
    this.run?.stop();
  }

  private show(state: RunState): void {
    const { snapshot, failure } = state;
    this.root.dataset.phase = state.phase;
    this.progress.value = state.share;
    this.status.textContent = failure?.message ?? describeRun(state);
    showWarnings(this.warnings, state);
    this.onChange();
    if (snapshot === this.shown) return;
    this.shown = snapshot;
    this.figures.replaceChildren(...(snapshot ? figuresOf(snapshot) : []));
    showPicture(this.scatter, snapshot?.picture);
    showPicture(this.weights, snapshot?.weightsPicture);
  }
}

function figuresOf({ divergences, leastEss, gradients }: Snapshot): HTMLElement[] {
  const efficiency = (1000 * leastEss) / gradients;
  const figure = (name: string, value: string, className: string = ""): HTMLElement =>
    element("div", { className }, element("dt", {}, name), element("dd", {}, value));
  return [
    figure("divergences", String(divergences), divergences > 0 ? "bad" : ""),
    figure("effective draws", fixed(leastEss, 0)),
    figure("per 1,000 gradients", rounded(efficiency, efficiency)),
  ];
}
