// A hierarchical regression with a million rows and ten thousand groups, against one a tenth the size.
import { inFreshProcess, printTable, verdict } from "./measure.js";

const [small, large] = [100_000, 1_000_000].map((rows) => inFreshProcess("hierarchy", rows));
const row = (label: string, field: string, target = "") => [label, small[field], large[field], target];
printTable("nuts with default options, on 100 rows a group", [
  ["", "10⁵ rows", "10⁶ rows", "target"],
  row("gradient, µs", "gradient", `≤ 12 times: ${verdict(large.gradient <= 12 * small.gradient)}`),
  row("sampling, ms", "sampling"),
  row("summarizing, ms", "summarizing", `≤ sampling: ${verdict(large.summarizing <= large.sampling)}`),
  row("least bulk ESS", "ess"),
  row("peak memory, MB", "peak", `≤ 1,024: ${verdict(large.peak <= 1024)}`),
]);
