import type { Command } from "commander";
import { compareCommand } from "./compare.js";
import { explainCommand } from "./explain.js";
import { numberFlag } from "./flags.js";
import { addFitFlags } from "./open-fit.js";
import { sitesFlag } from "./pick-sites.js";
import { predictCommand } from "./predict.js";
import { summaryCommand } from "./summary.js";

const saved = "a .effigy file or a folder that sample --out wrote";

/** The commands for before and after a fit. */
export function addCheckingCommands(program: Command): void {
  const command = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .option("--json", "print the result as JSON, and nothing else, on stdout");
  const shown = sitesFlag("show only these sites or elements, as in mu,theta[0]");

  const summary = command("summary", "print the table and warnings of a saved fit")
    .argument("<fit>", `${saved}, or a model to fit`)
    .addOption(shown);
  addFitFlags(summary).action(summaryCommand);

  command("predict", "draw from a model given a saved fit, or from its prior")
    .argument("<model>", "the model's file")
    .argument("[fit]", `${saved}; without it, the draws are from the prior`)
    .option("--data <file>", "the fitted data for replicates, or new data for predictions")
    .option("--prior", "draw from the prior, as with no fit")
    .option("--out <dir>", "write the draws to this folder, as sample does")
    .addOption(shown)
    .addOption(numberFlag("--draws <n>", "draws from the prior (default: 1000)"))
    .addOption(numberFlag("--seed <n>", "makes the draws repeatable"))
    .action(predictCommand);

  const compare = command("compare", "rank models by leave-one-out cross-validation")
    .argument("<fits...>", `each ${saved}, or a model to fit`)
    .option("--waic", "use WAIC instead")
    .addOption(sitesFlag("the observed sites to score (default: all, or log_lik for Stan)"));
  addFitFlags(compare).action(compareCommand);

  command("explain", "show a model's sites and their stages without sampling, or how a saved fit was made")
    .argument("<model>", `a model's file, or ${saved}`)
    .option("--data <file>", "for a model: its data")
    .action(explainCommand);
}
