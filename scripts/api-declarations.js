// One of TypeDoc's declarations as compact Markdown: its signature, its comment, and a line for each member.
import { DeclarationReflection, makeRecursiveVisitor, ReflectionKind, ReflectionType } from "typedoc";

function textOf({ comment }) {
  const tags = (comment?.blockTags ?? []).map(({ tag, content }) => [{ text: `\n\n_${tag.slice(1)}:_ ` }, ...content]);
  const parts = [...(comment?.summary ?? []), ...tags.flat()];
  // Outside code, a < or a * is meant as itself.
  return parts
    .map(({ kind, text }) => (kind === "text" ? text.replace(/<(?=\S)|\*/g, "\\$&") : text))
    .join("")
    .trim();
}

const signaturesOf = ({ signatures, getSignature }) => signatures ?? (getSignature ? [getSignature] : []);

/** TypeDoc prints a method of an object type as `any`, and a property that holds a function in full. */
export function spellOutMethods(project) {
  for (const method of project.getReflectionsByKind(ReflectionKind.Method)) {
    if (!method.parent.kindOf(ReflectionKind.TypeLiteral)) continue;
    const literal = new DeclarationReflection("__type", ReflectionKind.TypeLiteral, method);
    method.type = new ReflectionType(Object.assign(literal, { signatures: method.signatures }));
  }
}

/** The doc comment, wherever TypeDoc has put it. One that was only inherited from a base type does not count. */
export function describe(declaration) {
  const isCopy = ({ reflection }) => reflection && textOf(reflection) === textOf(declaration);
  if (declaration.extendedTypes?.some(isCopy)) return "";
  const holders = [declaration, ...signaturesOf(declaration), ...signaturesOf(declaration.type?.declaration ?? {})];
  return [...new Set(holders.map(textOf))].filter(Boolean).join("\n\n");
}

/** A constructor is left out unless it is documented, since the library makes its own objects. */
function membersOf(declaration) {
  if (declaration.kindOf(ReflectionKind.Namespace)) return [];
  return (declaration.children ?? []).filter(
    (member) => !member.flags.isInherited && (!member.kindOf(ReflectionKind.Constructor) || describe(member)),
  );
}

function generics({ typeParameters }) {
  const each = ({ name, type, default: fallback }) =>
    `${name}${type ? ` extends ${type}` : ""}${fallback ? ` = ${fallback}` : ""}`;
  return typeParameters?.length ? `<${typeParameters.map(each).join(", ")}>` : "";
}

function call(name, signature) {
  const parameters = (signature.parameters ?? []).map(({ name, flags, type, defaultValue }) => {
    const isShown = defaultValue !== undefined && !["...", "{}"].includes(defaultValue);
    const isOptional = !isShown && (flags.isOptional || defaultValue !== undefined);
    const written = `${flags.isRest ? "..." : ""}${name.replace("__namedParameters", "options")}${isOptional ? "?" : ""}`;
    return `${written}: ${type}${isShown ? ` = ${defaultValue}` : ""}`;
  });
  return `${name}${generics(signature)}(${parameters.join(", ")}): ${signature.type}`;
}

function memberForms(member) {
  const name = `${member.flags.isStatic ? "static " : ""}${member.name}${member.flags.isOptional ? "?" : ""}`;
  if (member.signatures) return member.signatures.map((signature) => call(name, signature));
  return [`${name}: ${(member.getSignature ?? member).type}`];
}

function headOf(declaration) {
  const { name, type, signatures = [], extendedTypes, indexSignatures = [] } = declaration;
  if (declaration.kindOf(ReflectionKind.Namespace)) return [`namespace ${name}`];
  if (declaration.kindOf(ReflectionKind.Function)) return signatures.map((each) => call(`function ${name}`, each));
  if (declaration.kindOf(ReflectionKind.Variable)) return [`const ${name}: ${type}`];
  if (type) return [`type ${name}${generics(declaration)} = ${type}`];
  const keyword = declaration.kindOf(ReflectionKind.Class) ? "class" : "interface";
  return [
    `${keyword} ${name}${generics(declaration)}${extendedTypes ? ` extends ${extendedTypes.join(", ")}` : ""}`,
    ...signatures.map((each) => call("  ", each)),
    ...indexSignatures.map(({ parameters: [key], type }) => `  [${key.name}: ${key.type}]: ${type}`),
  ];
}

/** An alias spells its object types out, so only the members that have a comment are listed again. */
function commentedParts({ type }) {
  return (type?.types ?? [type]).flatMap((part) => part?.declaration?.children ?? []).filter(describe);
}

/** Blocks of Markdown. */
export function renderDeclaration(declaration) {
  const code = (text) => (text.includes("`") ? `\`\` ${text} \`\`` : `\`${text}\``);
  const members = [...membersOf(declaration), ...commentedParts(declaration)].map((member) => {
    const comment = describe(member).replace(/\s*\n\s*/g, " ");
    return `- ${memberForms(member).map(code).join(", ")}${comment && ` — ${comment}`}`;
  });
  return [["```ts", ...headOf(declaration), "```"].join("\n"), describe(declaration), members.join("\n")].filter(
    Boolean,
  );
}

/** The package's other declarations that this one's types name. */
export function mentionsOf(declaration) {
  const found = new Set();
  const visitor = makeRecursiveVisitor({
    reference({ reflection }) {
      if (reflection?.parent?.kindOf(ReflectionKind.SomeModule)) found.add(reflection);
    },
    reflection: (type) => visit(type.declaration),
  });
  function visit(part) {
    for (const type of [part.type, part.default, ...(part.extendedTypes ?? [])]) type?.visit(visitor);
    const { parameters = [], typeParameters = [], indexSignatures = [] } = part;
    [...typeParameters, ...parameters, ...indexSignatures, ...signaturesOf(part), ...membersOf(part)].forEach(visit);
  }
  visit(declaration);
  found.delete(declaration);
  return [...found];
}
