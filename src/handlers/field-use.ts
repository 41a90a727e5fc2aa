// Nothing can intercept `i < undefined`, which is false, or `2 * undefined`, and no stand-in for an absent field can be
// both falsy and watched. So the model's text is read, for the one case that is plain from it.

const verdicts = new WeakMap<object, Map<string, boolean>>();

/** Whether `model` has the field `name` beside an arithmetic operator or a comparison, and nowhere tests or binds it. */
export function computesWith(model: object, name: string): boolean {
  if (!verdicts.has(model)) verdicts.set(model, new Map());
  const known = verdicts.get(model)!;
  if (!known.has(name)) known.set(name, /^[A-Za-z_]\w*$/.test(name) && shownIn(String(model), name));
  return known.get(name)!;
}

function shownIn(source: string, name: string): boolean {
  const code = source.replace(
    /\/\/.*|\/\*[^]*?\*\/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`|yield\s*\*/g,
    (part) => (part.slice(1, -1) === name ? `${name} ?` : '""'),
  );
  const parameter = /^[^(]*\(\s*(\w+)/.exec(code)?.[1];
  const field = `(?<![\\w$.])(?:${parameter ?? "(?!)"}\\.)?${name}(?![\\w$])`;
  const has = (...patterns: string[]): boolean => patterns.some((pattern) => new RegExp(pattern).test(code));
  const isTested = has(
    `${field}\\s*(?:\\?|&&|\\|\\||!=|=|of\\b|instanceof\\b|(?:,[\\w\\s,]*)?\\)\\s*=>)`,
    `(?:!|==|!=|&&|\\|\\||typeof|(?:if|isArray|isFinite|isInteger|isNaN)\\s*\\()\\s*${field}`,
    `(?:const|let|var)\\s+(?:\\[[^\\]]*)?${field}`,
    `function[\\s*]*\\w*\\s*\\((?:[\\w\\s,]*)${field}`,
  );
  return !isTested && has(`${field}\\s*[-+*/%<>]`, `(?:[-+*/%<]=?|(?<!=)>=?|\\blength:|\\bMath\\.\\w+\\()\\s*${field}`);
}
