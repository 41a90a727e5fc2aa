import { TreeBuilder } from "./builder.js";
import { parse } from "./grammar.generated.js";
import { LIMITS } from "./limits.js";
import { type Location, StanError } from "./location.js";
import { type IncludeResolver, readSource } from "./source.js";
import type { Program } from "./tree.js";

export interface ParseOptions {
  /** The name of the program's file, for errors and for `include`. */
  readonly file?: string;
  readonly include?: IncludeResolver;
}

/** Reads a Stan program, or throws a `StanError`. */
export function parseProgram(text: string, { file = "model.stan", include }: ParseOptions = {}): Program {
  const source = readSource({ name: file, text }, include);
  const program = parse(source.text, { builder: new TreeBuilder(source) }) as Program;
  // Each level takes a character at least.
  if (source.text.length > LIMITS.depth) refuseDeepTree(program);
  return program;
}

/** The parser builds long chains without recursion, but later passes would follow them with it. */
function refuseDeepTree(node: object, depth: number = 0): void {
  if ("at" in node && !Array.isArray(node) && ++depth > LIMITS.depth) {
    const reason = `A chain of operators or of "else if" may be ${LIMITS.depth} long at most. Split it up.`;
    throw new StanError(reason, node.at as Location);
  }
  for (const key in node) {
    const child: unknown = node[key as keyof typeof node];
    if (key !== "at" && typeof child === "object" && child !== null) refuseDeepTree(child, depth);
  }
}
