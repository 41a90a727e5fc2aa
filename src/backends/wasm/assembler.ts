// Functions, their locals, and the binary format of a module.
import { type Code, doWhile, i32, types, unsigned, type ValueType, when } from "./instructions.js";

export interface Local {
  readonly get: Code;
  set(value: Code): Code;
}

function localAt(index: number): Local {
  const encoded = unsigned(index);
  return { get: [0x20, encoded], set: (value) => [value, 0x21, encoded] };
}

/** One function being written. Statements are appended in order. */
export class FunctionBuilder {
  readonly parameters: readonly Local[];
  readonly signature: Code;
  private readonly locals: ValueType[] = [];
  private statements: Code[] = [];
  private preamble?: { readonly statements: Code[]; readonly locals: Map<unknown, Local> };

  constructor(parameters: readonly ValueType[], results: readonly ValueType[]) {
    this.parameters = parameters.map((_, i) => localAt(i));
    this.signature = [0x60, [parameters, results].map((list) => vector(list.map((type) => types[type])))];
  }

  emit(...statements: Code[]): void {
    this.statements.push(statements);
  }

  /** A new local that holds `value`. */
  local(type: ValueType, value: Code): Local {
    const local = this.declare(type);
    this.emit(local.set(value));
    return local;
  }

  /** Computes a vector once, and returns the code that reads it. */
  keep(value: Code): Code {
    return this.local("v128", value).get;
  }

  /** Runs `body`, with what it marks as `invariant` computed once beforehand. */
  hoisting(body: () => void): void {
    this.preamble = { statements: [], locals: new Map() };
    this.emit(this.preamble.statements);
    body();
    this.preamble = undefined;
  }

  /** A vector that does not change during `hoisting`. Equal keys mean equal values. */
  invariant(key: unknown, value: Code): Code {
    if (!this.preamble) return value;
    const { statements, locals } = this.preamble;
    if (!locals.has(key)) {
      locals.set(key, this.declare("v128"));
      statements.push(locals.get(key)!.set(value));
    }
    return locals.get(key)!.get;
  }

  increase(counter: Local, by: number): void {
    this.emit(counter.set(i32.add(counter.get, i32.const(by))));
  }

  when(condition: Code, body: () => void): void {
    this.emit(when(condition, this.nested(body)));
  }

  /** Repeats `body` until the condition that it returns is false. */
  doWhile(body: () => Code): void {
    let condition: Code = [];
    const statements = this.nested(() => (condition = body()));
    this.emit(doWhile(statements, condition));
  }

  /** Runs `body` for 0, step, 2·step, … below `end`, which is known now or only at run time. */
  repeat(end: number | { code: Code }, body: (index: Code) => void, step: number = 1): void {
    if (typeof end === "number" && end <= step) return end > 0 ? body(i32.const(0)) : undefined;
    const limit = typeof end === "number" ? i32.const(end) : this.local("i32", end.code).get;
    const index = this.local("i32", i32.const(0));
    const loop = (): void =>
      this.doWhile(() => {
        body(index.get);
        this.increase(index, step);
        return i32.ltUnsigned(index.get, limit);
      });
    if (typeof end === "number") loop();
    else this.when(limit, loop);
  }

  encode(): Code[] {
    return [vector(this.locals.map((type) => [1, types[type]])), this.statements, 0x0b];
  }

  private declare(type: ValueType): Local {
    return localAt(this.parameters.length + this.locals.push(type) - 1);
  }

  private nested(body: () => void): Code {
    const outer = this.statements;
    const inner = (this.statements = []);
    body();
    this.statements = outer;
    return inner;
  }
}

function vector(items: readonly Code[]): Code {
  return [unsigned(items.length), items];
}

/** Writes nested code out in one pass. */
class ByteWriter {
  bytes = new Uint8Array(4096);
  length = 0;

  write(code: readonly Code[]): void {
    for (let i = 0; i < code.length; i++) {
      const part = code[i];
      if (typeof part !== "number") this.write(part);
      else {
        if (this.length === this.bytes.length) this.grow();
        this.bytes[this.length++] = part;
      }
    }
  }

  /** What `body` writes, after its size. That is filled in afterwards, so it takes all five bytes that it may. */
  sized(body: () => void): void {
    this.write([0, 0, 0, 0, 0]);
    const start = this.length;
    body();
    const size = this.length - start;
    for (let k = 0; k < 5; k++) this.bytes[start - 5 + k] = ((size >>> (7 * k)) & 127) + (k < 4 ? 128 : 0);
  }

  private grow(): void {
    const longer = new Uint8Array(2 * this.length);
    longer.set(this.bytes);
    this.bytes = longer;
  }
}

function name(text: string): Code {
  return vector([...text].map((letter) => letter.charCodeAt(0)));
}

/** The module imports its memory and one function, `draw(index)`, and exports `run`. */
export class ModuleBuilder {
  static readonly drawIndex = 0;
  private readonly functions: FunctionBuilder[] = [];
  private readonly shared = new Map<unknown, number>();

  /** Writes a function and returns its index. */
  define(
    parameters: readonly ValueType[],
    results: readonly ValueType[],
    write: (fn: FunctionBuilder) => void,
  ): number {
    const fn = new FunctionBuilder(parameters, results);
    const index = this.functions.push(fn);
    write(fn);
    return index;
  }

  /** As `define`, but only the first time that `key` is asked for. */
  defineOnce(key: unknown, ...definition: Parameters<ModuleBuilder["define"]>): number {
    if (!this.shared.has(key)) this.shared.set(key, this.define(...definition));
    return this.shared.get(key)!;
  }

  encode(entry: number): Uint8Array<ArrayBuffer> {
    const drawSignature = new FunctionBuilder(["i32"], []).signature;
    const sections: [id: number, items: Code[]][] = [
      [1, [drawSignature, ...this.functions.map((fn) => fn.signature)]],
      [
        2,
        [
          [name("host"), name("draw"), 0x00, 0],
          [name("host"), name("memory"), 0x02, 0x00, 0],
        ],
      ],
      [3, this.functions.map((_, i) => unsigned(i + 1))],
      [7, [[name("run"), 0x00, unsigned(entry)]]],
    ];
    const out = new ByteWriter();
    const section = (id: number, body: () => void): void => {
      out.write([id]);
      out.sized(body);
    };
    out.write([0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0]);
    for (const [id, items] of sections) section(id, () => out.write([vector(items)]));
    section(10, () => {
      out.write([unsigned(this.functions.length)]);
      for (const fn of this.functions) out.sized(() => out.write(fn.encode()));
    });
    return out.bytes.slice(0, out.length);
  }
}
