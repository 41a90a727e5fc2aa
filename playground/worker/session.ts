// One fit: it is shown as it grows, and kept afterwards.
import { type Fit, nuts, type NutsOptions } from "effigy-ppl";
import type { Figure, Job, Reply } from "../protocol.js";
import { readFile } from "./data.js";
import { type Data, loadModel, type Model } from "./load-model.js";
import { loadPlot } from "./load-plot.js";
import { takeSnapshot } from "./snapshot.js";

type Progress = Parameters<NonNullable<NutsOptions["onProgress"]>>[0];

/** Snapshots take the sampler's thread, so each is followed by a rest of so many milliseconds, or times its own length. */
const rest = { least: 120, times: 3 };

export class Session {
  private readonly stopper = new AbortController();
  private figure: Figure;
  private showing: Promise<void> = Promise.resolve();
  private nextShowing: number = performance.now() + rest.least;
  private result: { fit: Fit; model: Model; data: Data } | undefined;

  constructor(
    private readonly job: Job,
    private readonly send: (reply: Reply) => void,
  ) {
    this.figure = job.figure;
  }

  async sample(): Promise<void> {
    const { signal } = this.stopper;
    const model = await loadModel(this.job.source, this.job.language);
    const data = this.job.data ? readFile(this.job.data) : {};
    const options = { ...this.job.options, signal, keepPartial: true, onProgress: this.note.bind(this) };
    const fit = await nuts(model, data, options).catch((error: unknown) => {
      // Stopped before there were draws to keep.
      if (signal.aborted && error === signal.reason) return undefined;
      throw error;
    });
    await this.showing;
    this.result = fit && { fit, model, data };
    await this.draw(this.figure);
    const isWhole = fit !== undefined && fit.diagnostics.warnings.every(({ code }) => code !== "interrupted");
    this.send({ kind: "ended", isWhole });
  }

  stop(): void {
    this.stopper.abort();
    this.send({ kind: "stopping" });
  }

  /** During the run, this takes effect at the next snapshot. */
  async draw(figure: Figure): Promise<void> {
    this.figure = figure;
    await this.show(this.result?.fit);
  }

  async report(): Promise<void> {
    if (this.result === undefined) return;
    const { fit, model, data } = this.result;
    const { report } = await loadPlot();
    this.send({ kind: "report", html: await report(fit, { model, data }) });
  }

  private note(progress: Progress): void {
    const share = progress.completed / progress.total;
    this.send({ kind: "progress", phase: progress.phase, share });
    if (progress.phase === "sampling" && share < 1 && performance.now() >= this.nextShowing) {
      // A failure here ends the run, which then reports it.
      this.showing = this.showSoFar(progress);
      this.showing.catch(() => this.stopper.abort());
    }
  }

  private async showSoFar(progress: Progress): Promise<void> {
    const began = performance.now();
    this.nextShowing = Infinity;
    await this.show(await progress.fitSoFar?.());
    const now = performance.now();
    this.nextShowing = now + Math.max(rest.least, rest.times * (now - began));
  }

  private async show(fit: Fit | undefined): Promise<void> {
    if (fit === undefined) return;
    this.send({ kind: "drawing" });
    this.send({ kind: "snapshot", snapshot: await takeSnapshot(fit, this.figure) });
  }
}
