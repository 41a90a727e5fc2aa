import { SingleBar } from "cli-progress";

/** What every method's progress has. */
interface Progress {
  readonly phase: string;
  readonly completed: number;
  readonly total: number;
  readonly divergences?: number;
}

interface ProgressDisplay {
  update(progress: Progress): void;
  stop(): void;
}

/** A bar on a terminal. In a log, a line now and then, and none for a quick run. */
export async function withProgress<T>(run: (onProgress: ProgressDisplay["update"]) => Promise<T>): Promise<T> {
  const display = process.stderr.isTTY ? progressBar(process.stderr) : progressLines(process.stderr);
  try {
    return await run(display.update);
  } finally {
    display.stop();
  }
}

function describeDivergences({ divergences = 0 }: Progress): string {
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
