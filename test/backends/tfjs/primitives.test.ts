import { describe, expect, test } from "vitest";
import { formulaChecks, primitiveChecks } from "./checks.js";
import { devices, tf } from "./devices.js";

describe.each(devices)("$name agrees with the reference back end", (backend) => {
  test.each(Object.entries({ ...primitiveChecks, ...formulaChecks }))("%s", async (_, check) => {
    const before = tf.memory().numTensors;
    await check(backend);
    expect(tf.memory().numTensors).toBe(before);
  });
});
