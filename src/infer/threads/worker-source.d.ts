/** worker.web.ts and all that it imports, as one script. scripts/build.js writes the module. */
export const workerSource: string;
