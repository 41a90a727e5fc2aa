// A module hook for Node: the files that it loads by itself, not through jiti, also get this copy of the package.
import type { ResolveHook } from "node:module";
import { manifest } from "./manifest.js";

export const resolve: ResolveHook = (specifier, context, nextResolve) => {
  const isOurs = specifier.split("/")[0] === manifest.name;
  // From inside a package, its own name resolves to itself.
  return nextResolve(specifier, isOurs ? { ...context, parentURL: import.meta.url } : context);
};
