import type { Passes } from "../../compiler/passes.js";
import type { FunctionBuilder, ModuleBuilder } from "./assembler.js";
import { type Code, fixed, v128 } from "./instructions.js";
import type { Memory } from "./memory.js";

/** Where code is being written. */
export interface Context {
  readonly module: ModuleBuilder;
  readonly memory: Memory;
  readonly fn: FunctionBuilder;
  readonly passes: Passes;
  /** Whether several pairs are worked on at once. A branch around a rare case would then keep them from overlapping. */
  readonly interleaved?: boolean;
}

/** A number, or a bit pattern, in both lanes. A load is cheaper than V8's way of building a vector constant. */
export function splat({ fn, memory }: Context, value: number | bigint): Code {
  if (Object.is(value, 0)) return v128.zero;
  const address = memory.splatAddress(value);
  return fn.invariant(address, v128.load(fixed(address)));
}
