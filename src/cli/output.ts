const writeToStdout = process.stdout.write.bind(process.stdout);

// A reader that has seen enough, such as `head`, is no reason to abandon the files still to be written.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") return;
    process.exitCode = 1;
    if (stream === process.stdout) console.error(`error: Cannot print the result: ${error.message}.`);
  });
}

/** From now on only `printResult` reaches stdout. Whatever the model prints goes to stderr. */
export function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

export function printResult(text: string): void {
  writeToStdout(`${text}\n`);
}

export async function flushOutput(): Promise<void> {
  await new Promise((done) => writeToStdout("", done));
  await new Promise((done) => process.stderr.write("", done));
}
