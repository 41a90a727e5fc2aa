import { describe, test } from "vitest";
import { expectBruteForce } from "./brute-force.js";
import { cases } from "./models.js";

describe("the density with discrete latents summed out equals brute force, in value and gradient", () => {
  test.each(Object.keys(cases))("%s", (name) => expectBruteForce(...cases[name]));
});
