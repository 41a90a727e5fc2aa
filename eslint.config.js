import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";

// A folder imports only from the rows above its own. docs/architecture.md says what each is for.
const layers = [
  ["common"],
  ["tensor"],
  ["autodiff"],
  ["compiler"],
  ["backends", "ode"],
  ["distributions"],
  ["calculus"],
  ["handlers"],
  ["reparam"],
  ["diagnostics"],
  ["infer"],
  ["io", "tfjs"],
  ["stan", "plot", "cluster"],
  ["cli"],
];
const edges = ["io", "cluster", "cli"];

function layerRule(folder, row) {
  const forbidden = layers
    .slice(row)
    .flat()
    .filter((other) => other !== folder);
  const patterns = [];
  if (forbidden.length > 0) {
    const regex = `^(\\.\\./)+(index\\.js$|(${forbidden.join("|")})/)`;
    patterns.push({ regex, message: `src/${folder} imports only from the layers above it.` });
  }
  const portable = { regex: "^node:", message: "Node-only imports belong at the edges or in a *.node.ts file." };
  const rule = (list) => ({ "no-restricted-imports": ["error", { patterns: list }] });
  return [
    { files: [`src/${folder}/**`], rules: rule(edges.includes(folder) ? patterns : [...patterns, portable]) },
    { files: [`src/${folder}/**/*.node.ts`], rules: rule(patterns) },
  ];
}

export default defineConfig(
  { ignores: ["**/dist", ".scratch", "**/*.generated.ts"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      "no-undef": "off",
      // Formulas quote their coefficients as derived, and a model or a clause may have nothing to yield.
      "no-loss-of-precision": "off",
      "require-yield": "off",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    },
  },
  {
    files: ["src/**", "playground/**"],
    ignores: ["playground/models/**"],
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "no-restricted-syntax": [
        "error",
        {
          selector:
            'ExportNamedDeclaration > FunctionDeclaration > ObjectPattern[typeAnnotation.typeAnnotation.typeName.name="Tensor"]',
          message: "Destructure a Tensor in the body. The declaration files lack its internal members.",
        },
      ],
    },
  },
  {
    files: ["playground/**"],
    rules: {
      "no-restricted-imports": [
        "error",
        { patterns: [{ regex: "/(src|dist)/", message: "The playground uses only the package's public exports." }] },
      ],
    },
  },
  {
    files: ["src/**"],
    ignores: [...edges.map((folder) => `src/${folder}/**`), "**/*.node.ts"],
    // Browsers have neither.
    rules: { "no-restricted-globals": ["error", "process", "Buffer"] },
  },
  layers.flatMap((folders, row) => folders.flatMap((folder) => layerRule(folder, row))),
);
