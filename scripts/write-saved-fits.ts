// Writes the files of the current fit format that the tests lack. Those that exist are a promise, and stay as they are.
// Run it with: npm run build && npx jiti scripts/write-saved-fits.ts
import { existsSync, writeFileSync } from "node:fs";
import { saveFit } from "../src/io/index.js";
import { fitVersion } from "../src/io/saved/stored-fit.js";
import { kinds, storedView } from "../test/io/saved/every-fit.js";

for (const [name, [, makeFit]] of Object.entries(kinds)) {
  const stem = `test/io/saved/version-${fitVersion}/${name}`;
  if (existsSync(`${stem}.effigy`)) continue;
  const fit = await makeFit();
  await saveFit(`${stem}.effigy`, fit);
  writeFileSync(`${stem}.json`, `${JSON.stringify(storedView(fit))}\n`);
}
