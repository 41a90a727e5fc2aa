import fc from "fast-check";
import { expect, test } from "vitest";
import { NodeMap } from "../../src/tensor/node-map.js";
import type { Tensor } from "../../src/tensor/tensor.js";

test("a NodeMap answers as a Map does, even after billions of nodes", () => {
  const id = fc.tuple(fc.constantFrom(0, 2 ** 31 - 200, 2 ** 32, 2 ** 45), fc.nat(400)).map(([a, b]) => a + b);
  const property = fc.property(fc.array(fc.tuple(id, fc.nat(3)), { size: "large" }), (entries) => {
    const [paged, plain] = [new NodeMap<number>(), new Map<number, number>()];
    for (const [id, value] of entries) {
      expect(paged.get({ id } as Tensor)).toBe(plain.get(id));
      paged.set({ id } as Tensor, value);
      plain.set(id, value);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});
