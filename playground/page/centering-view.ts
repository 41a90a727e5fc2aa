// The experiment of Gorinova, Moore and Hoffman (2020), as it runs: one model, sampled in each parameterization.
import { disable, field, find } from "./dom.js";
import { type Form, FormPanel } from "./form-panel.js";
import { problems } from "./problems.js";

const forms: readonly Form[] = [
  { title: "Centered", text: "As the model is written: every weight is 1.", reparam: "none" },
  { title: "Learnt", text: "The default: Effigy fits a weight for each element.", reparam: "auto" },
  { title: "Non-centered", text: "The usual rewrite by hand: every weight is 0.", reparam: "noncentered" },
];

export class CenteringView {
  readonly form = find("form", "centering-settings");
  private readonly choice = find("select", "problem");
  private readonly panels = forms.map((form) => new FormPanel(form, () => this.showButtons()));

  constructor() {
    for (const [key, { title }] of problems) this.choice.add(new Option(title, key));
    find("div", "forms").append(...this.panels.map(({ root }) => root));
    find("button", "centering-stop").onclick = () => this.stop();
    this.choice.onchange = () => this.form.requestSubmit();
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.start();
    };
    this.start();
  }

  stop(): void {
    for (const panel of this.panels) panel.stop();
  }

  private start(): void {
    const problem = problems.get(this.choice.value)!;
    find("p", "problem-text").textContent = problem.text;
    find("pre", "problem-source").textContent = problem.source;
    for (const panel of this.panels) panel.start(problem, field(this.form, "seed").valueAsNumber);
  }

  private showButtons(): void {
    const stop = find("button", "centering-stop");
    if (this.panels.some(({ isRunning }) => isRunning)) stop.disabled = false;
    else disable(stop, find("button", "centering-run"));
  }
}
