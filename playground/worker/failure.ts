import { EffigyError } from "effigy-ppl";
import { StanError } from "effigy-ppl/stan";
import type { Failure } from "../protocol.js";
import { sourceName } from "./load-model.js";

/** Whatever was thrown, as a message and the line of the model to blame. */
export function describeFailure(error: unknown): Failure {
  if (!(error instanceof Error)) return { message: `The model threw ${String(error)}.` };
  if (error instanceof StanError) return { message: error.reason, line: error.line };
  const kind = error instanceof EffigyError || error.name === "Error" ? "" : `${error.name}: `;
  // Sucrase ends a syntax error with its place.
  const syntax = error instanceof SyntaxError && "loc" in error && /^(.*) \((\d+):\d+\)$/s.exec(error.message);
  if (syntax) return { message: kind + syntax[1], line: Number(syntax[2]) };
  const frame = error.stack?.split(`${sourceName}:`)[1];
  // It also turns an imported name into `_effigyppl.name`, and a call of one into `_effigyppl.name.call(...)`.
  const message = error.message.replace(/\b_(?:effigyppl|io|stan|autodiff)\d*\.(\w+)(?:\.call\b)?/g, "$1");
  return { message: kind + message, line: frame === undefined ? lineOfEarlyError(error) : parseInt(frame) };
}

/** What the engine refuses to compile, such as a name declared twice, is in no stack. Only an error event has its line. */
function lineOfEarlyError(error: Error): number | undefined {
  if (!(error instanceof SyntaxError)) return undefined;
  let line: number | undefined;
  const listener = (event: ErrorEvent): void => {
    event.preventDefault();
    line = event.lineno || undefined;
  };
  addEventListener("error", listener, { once: true });
  reportError(error);
  return line;
}
