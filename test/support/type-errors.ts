import { fileURLToPath } from "node:url";
import ts from "typescript";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** Prepares the compiler for `files`, against src/. Only those asked about are checked, which is quick. */
export function typeChecker(files: string[]): { program: ts.Program; errorsIn: (file: string) => string[] } {
  const { config } = ts.readConfigFile(`${root}/tsconfig.json`, ts.sys.readFile);
  const paths = {
    "effigy-ppl": [`${root}/src/index.ts`],
    "effigy-ppl/autodiff": [`${root}/src/calculus/index.ts`],
    "effigy-ppl/*": [`${root}/src/*/index.ts`],
  };
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const settings = { ...options, paths, rootDir: root, noEmit: true, allowImportingTsExtensions: true };
  const [program, host] = [ts.createProgram(files, settings), ts.createCompilerHost(settings)];
  const errorsIn = (file: string) => {
    const source = program.getSourceFile(file);
    if (!source) throw new Error(`${file} was not given to the compiler.`);
    const errors = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
    return errors.map((error) => ts.formatDiagnostic(error, host));
  };
  return { program, errorsIn };
}
