#!/usr/bin/env node
import { CommanderError } from "commander";
import { describeFailure } from "./failure.js";
import { interruptedStatus, interruption } from "./interruption.js";
import { flushOutput } from "./output.js";
import { makeProgram } from "./program.js";

// Deep enough to reach the line of the model from inside the library.
Error.stackTraceLimit = 50;

try {
  await makeProgram().parseAsync();
} catch (error) {
  // Commander has printed its own message, or the help.
  if (!(error instanceof CommanderError)) console.error(describeFailure(error));
  process.exitCode = error instanceof CommanderError ? error.exitCode : 1;
}
if (interruption.aborted) process.exitCode = interruptedStatus;
// A timer or a connection that the model's file left open must not keep the command alive.
await flushOutput();
process.exit();
