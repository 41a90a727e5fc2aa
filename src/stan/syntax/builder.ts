/** What the actions in grammar.peggy call: the nodes that take some work to build, and every syntax error. */
import type { StanType } from "../types.js";
import { LIMITS, TOO_LARGE } from "./limits.js";
import { type Location, StanError } from "./location.js";
import { groupOperators } from "./precedence.js";
import type { Source } from "./source.js";
import { didYouMean, likelyName } from "./suggest.js";
import {
  type BlockName,
  BLOCKS,
  type Expression,
  type FunctionDefinition,
  type Index,
  type Located,
  type Modifier,
  type Name,
  type Program,
  type SizedType,
  type Statement,
  type TypeName,
} from "./tree.js";
import { DECLARED_TYPES, isTypeName, RESERVED } from "./words.js";

type ProgramBlock = Located &
  ({ name: "functions"; functions: FunctionDefinition[] } | { name: BlockName; body: Statement[] });
type Declarator = Name & { sizes: Expression[] | null; value: Expression | null };
type Suffix =
  | { kind: "index"; indices: Index[] }
  | { kind: "member"; position: number }
  | { kind: "unary"; operator: "'"; at: Location };

const BLOCK_ORDER: readonly string[] = ["functions", ...BLOCKS];
const MODIFIERS: readonly string[] = ["lower", "upper", "offset", "multiplier"];
const LARGEST_INT = 2 ** 31 - 1;
const NO_COMPLEX = "Effigy does not support complex numbers.";

/** Habits from other languages, by the token that gives them away. */
const HINTS = new Map([
  ["=", 'To compare, write "==".'],
  ["&", 'For "and", write "&&".'],
  ["and", 'Write "&&".'],
  ["or", 'Write "||".'],
  ["**", 'For a power, write "^".'],
  ["++", 'Write "+= 1".'],
  ['"', "Strings may appear only in print, reject and fatal_error."],
  ["_", "A name must start with a letter."],
]);
const FOREIGN_TYPES = new Map(Object.entries({ double: "real", float: "real", integer: "int", bool: "int" }));

function nearestType(word: string): string | undefined {
  return FOREIGN_TYPES.get(word) ?? likelyName(word, [...Object.keys(DECLARED_TYPES), "array"]);
}

/** A type or an expression inside a tuple. */
type Member = { readonly kind?: string; readonly name?: string; readonly elements?: readonly Member[] };

function countMembers(members: readonly Member[]): number {
  const inside = ({ kind, name, elements }: Member): number =>
    (kind ?? name) === "tuple" ? countMembers(elements!) : 0;
  return members.reduce((count, member) => count + 1 + inside(member), 0);
}

/** Its methods take offsets in the joined text. */
export class TreeBuilder {
  readonly group: typeof groupOperators = groupOperators;
  readonly isTypeName: typeof isTypeName = isTypeName;
  readonly locate: Source["locate"];
  private readonly text: string;
  private nesting = 0;
  private size: number;

  constructor(source: Source) {
    this.text = source.text;
    this.size = source.text.length;
    this.locate = source.locate;
  }

  fail(reason: string, offset: number): never {
    throw new StanError(reason, this.locate(offset));
  }

  private tokenAt(offset: number): string | undefined {
    return /^(?:[a-zA-Z0-9]\w*|[<>=!+*/-]=|<-|&&|\|\||.)/su.exec(this.text.slice(offset, offset + 40))?.[0];
  }

  private endOfTokenBefore(offset: number): number {
    return this.text.slice(0, offset).trimEnd().length;
  }

  expected(what: string, offset: number): never {
    const token = this.tokenAt(offset);
    if (token === undefined) this.fail(`Expected ${what}, but the program ends.`, this.endOfTokenBefore(offset));
    if (/[^ -~]/.test(token)) {
      const code = token.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0");
      this.fail(`The character U+${code} may appear only in a comment or a string. Retype it in ASCII.`, offset);
    }
    const before = (length: number): string => this.text.slice(Math.max(0, offset - length), offset);
    const hint = HINTS.get(before(1) + token) ?? HINTS.get(before(2)) ?? HINTS.get(token);
    this.fail(
      `Expected ${what}, but found ${token === '"' ? "a string" : `"${token}"`}.${hint ? ` ${hint}` : ""}`,
      offset,
    );
  }

  /** If the line ends there, the mistake is on that line and not at the next token. */
  missingSemicolon(offset: number): never {
    const end = this.endOfTokenBefore(offset);
    if (/[\r\n]/.test(this.text.slice(end, offset))) this.fail('Expected ";" at the end of this statement.', end);
    this.expected('";"', offset);
  }

  closed<T>(brace: unknown, openedAt: number, contents: T): T {
    return brace ? contents : this.fail('This "{" is never closed. Add the missing "}".', openedAt);
  }

  enter(offset: number): void {
    if (++this.nesting <= LIMITS.nesting) return;
    this.fail(`Brackets and statements may nest ${LIMITS.nesting} deep at most. Move a part out of this one.`, offset);
  }

  leave(): void {
    this.nesting--;
  }

  blockName(name: string, offset: number): string {
    if (BLOCK_ORDER.includes(name)) return name;
    const hint = didYouMean(name, BLOCK_ORDER, 'Declarations and statements go inside one; is there a "}" too many?');
    this.fail(`"${name}" is not the name of a block.${hint}`, offset);
  }

  program(written: readonly ProgramBlock[]): Program {
    const blocks = Object.fromEntries(BLOCKS.map((name) => [name, [] as Statement[]])) as Record<
      BlockName,
      Statement[]
    >;
    let functions: FunctionDefinition[] = [];
    written.forEach((block, i) => {
      const previous = written[i - 1]?.name;
      if (previous === block.name) throw new StanError(`There are two ${previous} blocks. Join them.`, block.at);
      if (BLOCK_ORDER.indexOf(previous) > BLOCK_ORDER.indexOf(block.name)) {
        throw new StanError(`The ${block.name} block must come before the ${previous} block.`, block.at);
      }
      if (block.name === "functions") functions = block.functions;
      else blocks[block.name] = block.body;
    });
    return { functions, blocks };
  }

  private checkLength(word: string, offset: number): void {
    if (word.length > LIMITS.nameLength) this.fail(`A name may have ${LIMITS.nameLength} characters at most.`, offset);
  }

  name(name: string, offset: number): Name {
    this.checkLength(name, offset);
    if (RESERVED.has(name)) this.fail(`"${name}" is a reserved word, so it cannot be a name. Choose another.`, offset);
    if (name.endsWith("__")) this.fail(`Names that end in "__" are reserved. Rename "${name}".`, offset);
    return { name, at: this.locate(offset) };
  }

  typeName(word: string, offset: number): TypeName {
    if (isTypeName(word)) return word;
    if (/^complex(_|$)/.test(word)) this.fail(NO_COMPLEX, offset);
    if (word === "array")
      this.fail('An array of arrays is written with one "array", as in "array[M, N] real".', offset);
    if (word === "void") this.fail('Only the result of a function can be "void", and not in an array.', offset);
    const nearest = nearestType(word);
    this.fail(`Expected a type, but found "${word}".${nearest ? ` Did you mean "${nearest}"?` : ""}`, offset);
  }

  unsizedType(word: string, offset: number): StanType {
    const { kind } = DECLARED_TYPES[this.typeName(word, offset)];
    if (kind !== word) this.fail(`The types in a function's signature have no constraints. Write "${kind}".`, offset);
    return { kind, dims: 0 };
  }

  sizedType(
    name: TypeName,
    written: readonly (Name & { value: Expression })[],
    sizes: Expression[],
    offset: number,
  ): SizedType {
    const { kind, sizes: counts } = DECLARED_TYPES[name];
    if (!counts.includes(sizes.length)) {
      if (counts[0] === 0) this.fail(`"${name}" takes no size. For an array, write "array[N] ${name}".`, offset);
      const [count, example] = counts[0] === 1 ? ["one size", "[N]"] : ["two sizes", "[M, N]"];
      const bounded = written.length > 0 ? `${name}<${written[0].name}=...>` : name;
      this.fail(`"${name}" takes ${count}${counts.length > 1 ? " or two" : ""}, as in "${bounded}${example}".`, offset);
    }
    const modifiers: { [M in Modifier]?: Expression } = {};
    for (const { name: modifier, value, at } of written) {
      if (!MODIFIERS.includes(modifier)) {
        const hint = didYouMean(modifier, MODIFIERS, "Use lower, upper, offset or multiplier.");
        throw new StanError(`"${modifier}" is not a constraint.${hint}`, at);
      }
      if (kind !== name) throw new StanError(`"${name}" has its own constraint, and takes no "${modifier}".`, at);
      if (modifier in modifiers) throw new StanError(`"${modifier}" is given twice.`, at);
      modifiers[modifier as Modifier] = value;
    }
    if ((modifiers.lower ?? modifiers.upper) && (modifiers.offset ?? modifiers.multiplier)) {
      this.fail("A variable can have bounds, or an offset and a multiplier, but not both.", offset);
    }
    return { name, sizes, modifiers, arraySizes: [], at: this.locate(offset) };
  }

  /** A comma follows the last member when it is the only one, and only then. */
  tupleMembers<T extends Member>(members: T[], trailingComma: unknown, offset: number): T[] {
    if (countMembers(members) > LIMITS.tupleMembers) {
      this.fail(`A tuple may have ${LIMITS.tupleMembers} members at most. Use an array.`, offset);
    }
    if (members.length > 0 && (members.length === 1) === Boolean(trailingComma)) return members;
    this.fail('A tuple is written as "(a, b)", or as "(a,)" if it has one member.', offset);
  }

  declarations(type: SizedType, declarators: readonly Declarator[], start: number, typeEnd: number): Statement[] {
    this.size += (declarators.length - 1) * (typeEnd - start);
    if (this.size > LIMITS.size) this.fail(TOO_LARGE, start);
    return declarators.map(({ name, sizes, value, at }) => {
      if (sizes && type.arraySizes.length > 0) {
        throw new StanError(`"${name}" has array sizes in two places. Put them all after "array".`, at);
      }
      return {
        kind: "declare",
        name,
        type: sizes ? { ...type, arraySizes: sizes } : type,
        value: value ?? undefined,
        at,
      };
    });
  }

  /** Whether the brace that starts a statement opens an array, as in `{a, b} ~ normal(0, 1)`, and not a block. */
  startsArray(offset: number): boolean {
    const { text } = this;
    let [end, open] = [offset + 1, 1];
    for (; open > 0; end++) {
      if (end === text.length || text[end] === ";") return false;
      open += text[end] === "{" ? 1 : text[end] === "}" ? -1 : 0;
    }
    // A block without a semicolon holds empty braces, unless the semicolon was forgotten.
    return !/\{\s*\}/.test(text.slice(offset, end)) && /^\s*[^\s\w{}(;]/.test(text.slice(end));
  }

  /** Nests `if ... else if ... else`, which is read as a list so that a long one needs no recursion. */
  branches(chain: readonly (Statement & { kind: "if" })[], last: Statement | null): Statement | undefined {
    return chain.reduceRight<Statement | undefined>((no, branch) => ({ ...branch, no }), last ?? undefined);
  }

  /** An expression stands alone from `start` to `end`. Unless it is a call, something else was meant. */
  callStatement(expression: Expression, start: number, end: number): Statement {
    if (expression.kind === "call") {
      const { name, args, bar, at } = expression;
      if (bar) this.fail(`The value of "${name}" is not used. Write "target += ${name}(...)".`, start);
      return { kind: "call", name, args, at };
    }
    const word = this.tokenAt(start)!;
    const next = this.tokenAt(end) ?? "";
    const declares =
      /^[a-zA-Z]/.test(next) || (next === "=" && expression.kind === "binary" && expression.operator === "<");
    if (declares && nearestType(word) !== undefined) this.typeName(word, start);
    if (next === ";") this.fail('An expression alone is not a statement. Assign it with "=", or use "~".', start);
    this.expected('"=" or "~" after a variable', end);
  }

  reference(name: string, call: { args: Expression[]; bar: boolean } | null, offset: number): Expression {
    if (RESERVED.has(name) && !(name === "target" && call)) this.misplacedWord(name, offset);
    if (name === "lp__")
      this.fail('"lp__" is gone from Stan. Add to it with "target +=", and read it with "target()".', offset);
    this.checkLength(name, offset);
    const at = this.locate(offset);
    return call ? { kind: "call", name, args: call.args, bar: call.bar, at } : { kind: "variable", name, at };
  }

  private misplacedWord(word: string, offset: number): never {
    if (word === "target") this.fail('"target" is not a variable. Write "target += ..." or "target()".', offset);
    if (word === "true" || word === "false")
      this.fail(`Stan has no "${word}". Write ${word === "true" ? 1 : 0}.`, offset);
    if (word === "else")
      this.fail('This "else" follows no "if". Several statements after an "if" need braces.', offset);
    if (BLOCK_ORDER.some((block) => block.split(" ")[0] === word)) {
      this.fail(`"${word}" starts a block, and is reserved. Is a "}" missing before it?`, offset);
    }
    this.fail(`Expected an expression, but found the reserved word "${word}".`, offset);
  }

  /** `tail` is whatever letters and digits touch the number. */
  number(text: string, tail: string, offset: number): Expression {
    if (tail === "i") this.fail(NO_COMPLEX, offset);
    if (tail !== "") this.fail('This is neither a number nor a name. To multiply, write "*".', offset);
    const value = Number(text.replaceAll("_", ""));
    const kind = /[.eE]/.test(text) ? "real" : "int";
    if (kind === "int" && value > LARGEST_INT) {
      this.fail(`An int cannot be larger than ${LARGEST_INT}. Add ".0" to make this a real.`, offset);
    }
    return { kind, value, at: this.locate(offset) };
  }

  suffixed(primary: Expression, suffixes: readonly Suffix[]): Expression {
    let base = primary;
    for (const suffix of suffixes) {
      base = suffix.kind === "unary" ? { ...suffix, operand: base } : { ...suffix, base, at: primary.at };
    }
    return base;
  }
}
