import type { Fit } from "../../infer/fit/fit.js";
import { writeAtomically } from "../atomic.js";
import { prepareSaving, type SaveOptions } from "../save-call.js";
import { writeHdf5 } from "./hdf5.js";
import { inferenceData } from "./inference-data.js";

/** In the folder of `--out`. */
export const netcdfName = "fit.nc";

/**
 * Writes a fit as a NetCDF file that `arviz.from_netcdf` opens, whole or not at all. With the model and its data, the
 * file also has the pointwise log likelihood, the observed data and posterior predictive draws.
 */
export async function saveNetcdf<Data>(path: string | URL, fit: Fit, options: SaveOptions<Data> = {}): Promise<void> {
  const file = await prepareSaving("saveNetcdf", path, fit, options);
  const groups = await inferenceData(fit, options.model, options.data as Data);
  await writeAtomically(file, (draft) => writeHdf5(draft, groups));
}
