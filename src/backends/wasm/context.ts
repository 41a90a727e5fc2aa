import type { FunctionBuilder, ModuleBuilder } from "./assembler.js";
import type { Memory } from "./memory.js";

/** Where code is being written. */
export interface Context {
  readonly module: ModuleBuilder;
  readonly memory: Memory;
  readonly fn: FunctionBuilder;
}
