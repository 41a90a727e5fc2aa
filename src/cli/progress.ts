import { SingleBar } from "cli-progress";
import type { McmcProgress } from "../infer/mcmc/settings.js";

export interface ProgressDisplay {
  update(progress: McmcProgress): void;
  stop(): void;
}

/** A bar on a terminal. In a log, a line now and then, and none for a quick run. */
export function showProgress(stream: NodeJS.WriteStream): ProgressDisplay {
  return stream.isTTY ? progressBar(stream) : progressLines(stream);
}

function describeDivergences({ divergences }: McmcProgress): string {
  return divergences > 0 ? `, ${divergences} divergent` : "";
}

function progressBar(stream: NodeJS.WriteStream): ProgressDisplay {
  // The cursor and line wrapping are left alone, so Ctrl-C needs no handler to restore them, and acts at once.
  const bar = new SingleBar({
    stream,
    format: "{phase} [{bar}] {percentage}%, {duration_formatted}{note}",
    barsize: 30,
    clearOnComplete: true,
    linewrap: true,
  });
  return {
    update(progress) {
      const payload = { phase: progress.phase.padEnd(8), note: describeDivergences(progress) };
      if (!bar.isActive) bar.start(progress.total, progress.completed, payload);
      bar.setTotal(progress.total);
      bar.update(progress.completed, payload);
    },
    stop: () => bar.stop(),
  };
}

function progressLines(stream: NodeJS.WriteStream): ProgressDisplay {
  const start = performance.now();
  let due = 2;
  return {
    update(progress) {
      const seconds = (performance.now() - start) / 1000;
      if (seconds < due) return;
      due = seconds + Math.min(seconds, 60);
      const percent = Math.floor((100 * progress.completed) / progress.total);
      stream.write(`${progress.phase} ${percent}%, ${Math.round(seconds)}s${describeDivergences(progress)}\n`);
    },
    stop() {},
  };
}
