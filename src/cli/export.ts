import { extname } from "node:path";
import { EffigyError } from "../common/errors.js";
import { writeAtomically } from "../io/atomic.js";
import { drawsCsv } from "../io/draws-csv.js";
import { saveNetcdf } from "../io/netcdf/save-netcdf.js";
import { prepareSaving } from "../io/save-call.js";
import { loadFit } from "../io/saved/fit-file.js";
import { withModel } from "./with-model.js";

interface ExportFlags {
  readonly model?: string;
  readonly data?: string;
}

export async function exportCommand(fitPath: string, file: string, flags: ExportFlags): Promise<void> {
  const extension = extname(file).toLowerCase();
  if (extension !== ".nc" && extension !== ".csv")
    throw new EffigyError(`The name ${file} must end in .nc, for NetCDF, or in .csv, for a table of the draws.`);
  if (flags.data !== undefined && flags.model === undefined) throw new EffigyError("--data needs --model FILE.");
  if (flags.model !== undefined && extension === ".csv") throw new EffigyError("--model applies only to a .nc file.");
  const fit = await loadFit(fitPath);
  if (extension === ".csv") await writeAtomically(await prepareSaving("export", file, fit, {}), drawsCsv(fit));
  else if (flags.model === undefined) await saveNetcdf(file, fit);
  else await withModel(flags.model, flags.data, (model, data) => saveNetcdf(file, fit, { model, data }));
  console.error(`Wrote ${file}`);
}
