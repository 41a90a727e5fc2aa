// Nothing can intercept `i < undefined`, which is false, or `2 * undefined`. A stand-in that throws when it is computed
// with can, but it is not falsy. So the model's text is read, to find the fields for which that can make no difference.

const verdicts = new WeakMap<object, Map<string, boolean>>();

/** Whether every use that `model` can make of the field `name` turns it into a number. In doubt, false. */
export function isOnlyComputedWith(model: object, name: string): boolean {
  if (!verdicts.has(model)) verdicts.set(model, new Map());
  const known = verdicts.get(model)!;
  if (!known.has(name)) known.set(name, /^[A-Za-z_]\w*$/.test(name) && shownIn(String(model), name));
  return known.get(name)!;
}

const word = (name: string): string => `(?<![\\w$])${name}(?![\\w$])`;

function shownIn(source: string, name: string): boolean {
  // A template stays, since it holds code.
  let code = source.replace(
    /\/\/.*|\/\*[^]*?\*\/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`|yield\s*\*/g,
    (part) => (part[0] === "`" ? part : part[0] === "/" ? " " : '""'),
  );
  const [head, parameter] = /^[^(=]*\(\s*(?:(\w+)\s*\)|\{[^{}]*\}\s*(?:=\s*\{\s*\}\s*)?\))/.exec(code) ?? [];
  if (head === undefined || /\b(arguments|eval)\b/.test(code)) return false;
  const unbound = (pattern: string): string =>
    pattern.includes("...") ? name : pattern.replace(new RegExp(`(?<=[{,]\\s*)${name}(?=\\s*[,}])`), "");
  code = (parameter ? "" : unbound(head)) + code.slice(head.length);
  if (parameter) {
    const unpacking = new RegExp(`(?:const|let|var)\\s*(\\{[^{}]*\\})\\s*=\\s*${parameter}\\s*;`, "g");
    code = code.replace(unpacking, (_, pattern: string) => `${unbound(pattern)};`);
    // Data that are handed on may be tested elsewhere.
    if (new RegExp(`${word(parameter)}(?!\\.\\w)`).test(code)) return false;
    code = code.replace(new RegExp(`${word(parameter)}\\.`, "g"), "");
  }
  return [...code.matchAll(new RegExp(word(name), "g"))].every(({ index }) => {
    const [before, after] = [code.slice(0, index).trimEnd(), code.slice(index + name.length).trimStart()];
    if (/(?:[!.]|\btypeof)$/.test(before.slice(-7)) || /^(?:[.[(`]|\?\.|instanceof\b)/.test(after)) return false;
    const isWholeArgument = /\bMath\.\w+\($/.test(before.slice(-20)) && /^[,)]/.test(after);
    return isWholeArgument || /^[-+*/%<>]/.test(after) || /(?:[-+*/%<]|[<>]=|(?<!=)>)$/.test(before.slice(-2));
  });
}
