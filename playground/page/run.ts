import type { Failure, Figure, Job, Reply, Snapshot } from "../protocol.js";
import { download } from "./dom.js";
import { startWorker, type WorkerHandle } from "./start-worker.js";

/** A worker that is silent for so many milliseconds after Stop is taken to be stuck in the model's own code. */
const patience = { withNothingToLose: 1000, withDraws: 5000 };
/** A second Stop sooner than this is a double click. */
const timeToInsist = 1000;

export interface RunState {
  readonly phase: "compiling" | "warmup" | "sampling" | "stopping" | "finished" | "stopped" | "killed" | "failed";
  /** Of all the iterations, from 0 to 1. */
  readonly share: number;
  readonly seconds: number;
  readonly snapshot?: Snapshot;
  readonly failure?: Failure;
}

export function isActive({ phase }: RunState): boolean {
  return ["compiling", "warmup", "sampling", "stopping"].includes(phase);
}

/** One fit, in a worker of its own, which afterwards keeps the draws for other pictures and for the report. */
export class Run {
  state: RunState = { phase: "compiling", share: 0, seconds: 0 };
  private readonly worker: WorkerHandle = startWorker((reply) => {
    this.receive(reply);
    this.restartKillTimer();
  });
  private readonly startTime = performance.now();
  private stopTime: number = Infinity;
  private isHeard: boolean = false;
  private killTimer: ReturnType<typeof setTimeout> | undefined;
  /** Silence is then no sign of trouble: a large fit takes long to summarize. */
  private isDrawing: boolean = false;

  constructor(
    job: Job,
    private readonly onChange: (state: RunState) => void,
  ) {
    this.worker.send({ kind: "sample", job });
    onChange(this.state);
  }

  /** Asks first, which keeps every draw. Asked again, or unheard, it ends the worker and keeps the last snapshot. */
  stop(): void {
    if (!isActive(this.state)) return;
    if (performance.now() > this.stopTime + timeToInsist) return this.kill();
    if (this.state.phase === "stopping") return;
    this.stopTime = performance.now();
    this.worker.send({ kind: "stop" });
    this.update({ phase: "stopping" });
    this.restartKillTimer();
  }

  draw(figure: Figure): void {
    this.worker.send({ kind: "draw", figure });
  }

  downloadReport(): void {
    this.worker.send({ kind: "report" });
  }

  discard(): void {
    clearTimeout(this.killTimer);
    this.worker.end();
  }

  private restartKillTimer(): void {
    clearTimeout(this.killTimer);
    if (this.state.phase !== "stopping" || this.isDrawing || this.isHeard) return;
    const wait = this.state.snapshot ? patience.withDraws : patience.withNothingToLose;
    this.killTimer = setTimeout(() => this.kill(), wait);
  }

  private kill(): void {
    this.discard();
    this.update({ phase: "killed" });
  }

  private receive(reply: Reply): void {
    switch (reply.kind) {
      case "progress":
        if (this.state.phase !== "stopping") this.update({ phase: reply.phase, share: reply.share });
        return;
      case "drawing":
        this.isDrawing = true;
        return;
      case "snapshot":
        this.isDrawing = false;
        return this.update({ snapshot: reply.snapshot });
      case "stopping":
        this.isHeard = true;
        return;
      case "ended":
        return this.update(reply.isWhole ? { phase: "finished", share: 1 } : { phase: "stopped" });
      case "failed":
        // A picture or a report that fails leaves the fit as it was.
        if (!isActive(this.state)) return this.update({ failure: reply.failure });
        this.discard();
        return this.update({ phase: "failed", failure: reply.failure });
      case "report":
        return download("report.html", reply.html);
    }
  }

  private update(change: Partial<RunState>): void {
    const seconds = isActive(this.state) ? (performance.now() - this.startTime) / 1000 : this.state.seconds;
    this.state = { ...this.state, ...change, seconds };
    this.onChange(this.state);
  }
}
