// The view in which the user edits a model and fits it. Each example keeps its own edits and its own data.
import type { DataFile, Figure } from "../protocol.js";
import { onFileChosen } from "./choose-file.js";
import { DataPanel } from "./data-panel.js";
import { disable, field, find } from "./dom.js";
import { Editor } from "./editor.js";
import { type Example, examples } from "./examples.js";
import { Results } from "./results.js";
import { isActive, Run, type RunState } from "./run.js";
import { recall, recallFile, remember, rememberFile } from "./storage.js";

const defaults = { seed: "1", chains: "4", draws: "1000" };

export class ModelView {
  readonly form = find("form", "settings");
  private readonly choice = find("select", "example");
  private readonly editor = new Editor(find("div", "editor"), (source) => this.saveEdit(source));
  private readonly results = new Results((line) => this.editor.goTo(line));
  private readonly dataPanel = new DataPanel();
  private data!: Promise<DataFile>;
  private run: Run | undefined;

  constructor() {
    for (const [key, { title }] of examples) this.choice.add(new Option(title, key, false, key === recall("example")));
    for (const [name, usual] of Object.entries(defaults)) {
      const input = field(this.form, name);
      input.value = recall(name) ?? usual;
      input.oninput = () => remember(name, input.value);
    }
    this.choice.onchange = () => this.open();
    this.form.onsubmit = (event) => {
      event.preventDefault();
      void this.start();
    };
    find("button", "stop").onclick = () => this.stop();
    find("button", "reset").onclick = () => this.reset();
    find("button", "report").onclick = () => this.run?.downloadReport();
    find("select", "plotted").onchange = () => this.run?.draw(this.figure(find("select", "plotted").value));
    onFileChosen((data) => {
      location.hash = "#model";
      this.keepData(Promise.resolve(data));
    });
    find("input", "data-options").onchange = () => {
      const options = find("input", "data-options").value;
      this.keepData(this.data.then((data) => ({ ...data, options })));
    };
    this.open();
  }

  stop(): void {
    this.run?.stop();
  }

  private get example(): Example {
    return examples.get(this.choice.value)!;
  }

  private open(): void {
    const { example, choice } = this;
    remember("example", choice.value);
    this.run?.discard();
    this.run = undefined;
    this.show(undefined);
    this.editor.open(recall(`source/${choice.value}`) ?? example.source, example.language);
    this.useData(recallFile(choice.value).then((own) => own ?? example.data));
  }

  private reset(): void {
    const { source, data } = this.example;
    this.editor.replace(source);
    this.useData(rememberFile(this.choice.value, undefined).then(() => data));
  }

  /** An example that was not changed is not stored, so that a later version of it shows. */
  private saveEdit(source: string): void {
    remember(`source/${this.choice.value}`, source === this.example.source ? undefined : source);
  }

  private keepData(data: Promise<DataFile>): void {
    const key = this.choice.value;
    this.useData(data.then((file) => rememberFile(key, file).then(() => file)));
  }

  private useData(data: Promise<DataFile>): void {
    this.data = data;
    void data.then((file) => this.data === data && this.dataPanel.show(file));
  }

  private figure(site: string = ""): Figure {
    return { kind: "trace", site: site || undefined, width: find("progress", "progress").clientWidth };
  }

  private async start(): Promise<void> {
    const data = await this.data;
    const [seed, chains, draws] = ["seed", "chains", "draws"].map((name) => field(this.form, name).valueAsNumber);
    const options = { seed: Number.isNaN(seed) ? undefined : seed, chains, draws };
    const job = { source: this.editor.source, language: this.example.language, data, options, figure: this.figure() };
    this.editor.unmark();
    this.run?.discard();
    this.run = new Run(job, (state) => this.show(state));
  }

  private show(state: RunState | undefined): void {
    if (state && isActive(state)) find("button", "stop").disabled = false;
    else disable(find("button", "stop"), find("button", "run"));
    if (state?.failure?.line) this.editor.mark(state.failure.line, state.failure.message);
    this.results.show(state);
  }
}
