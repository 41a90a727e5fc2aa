// What "#threads" names outside Node; package.json chooses between this file and platform.node.ts.
import type { Platform } from "./protocol.js";

/** Absent: chains run on the calling thread. */
export const platform: Platform | undefined = undefined;
