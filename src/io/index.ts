// The subpath `effigy-ppl/io` in Node. Whatever needs no file system belongs in portable.ts.
export * from "./portable.js";
export { readData } from "./data/read-data.js";
export { loadFit, saveFit } from "./saved/fit-file.js";
export { saveNetcdf } from "./netcdf/save-netcdf.js";
export type { SaveOptions } from "./save-call.js";
export { checkpointFolder, type CheckpointOptions } from "./checkpoint-folder.js";
