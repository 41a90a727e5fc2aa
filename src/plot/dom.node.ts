// What "#dom" names in Node. The "worker" build of linkedom is one file, which loads sooner than its hundreds of modules.
import { parseHTML } from "linkedom/worker";

export const dom: Document | undefined = parseHTML("<html></html>").document;
