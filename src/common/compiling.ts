// Shows, to a PerformanceObserver or a browser's profiler, the time that goes into making code rather than running it.

const measureName = "effigy: compile";
let isCompiling = false;

/**
 * Does `work`, which traces, transforms or compiles graphs, under a User Timing measure. A measure ends at the first
 * `await`, and work within work gets none of its own, so measures never overlap and their durations can be summed.
 */
export function compiling<Result>(work: () => Result): Result {
  if (isCompiling) return work();
  isCompiling = true;
  const start = performance.now();
  try {
    return work();
  } finally {
    isCompiling = false;
    performance.measure(measureName, { start });
    performance.clearMeasures(measureName);
  }
}
