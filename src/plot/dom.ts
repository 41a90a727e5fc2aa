// What "#dom" names outside Node; package.json chooses between this file and dom.node.ts.
export const dom: Document | undefined = globalThis.document;
