import { expect, test } from "vitest";
import { StanError } from "../../../src/stan/syntax/location.js";
import { rngFor } from "../../support/numeric.js";
import { check } from "./support.js";

const PROGRAMS = [
  `functions {
    vector decay(real t, vector y, data real k) { return -k * y; }
    real own_lpdf(real y, real s) { if (y < 0) reject("y = ", y); return normal_lupdf(y | 0, s); }
    tuple(int, real) pair(array[] int a) { for (i in a) { if (!i) continue; else break; } return (a[1], 2.5); }
    void shift_jacobian(real a) { jacobian += a; }
  }
  data { int<lower=0> N; array[N] real ts; matrix[N, N] X; /* rows */ array[N] int<lower=1, upper=N> g; }
  parameters { real<offset=1, multiplier=2> a, b; simplex[N] w; }
  transformed parameters { vector[N] mu = X[g, :] * w + a; shift_jacobian(b); }
  model { a ~ own(1); mu[2:] ~ normal(b, 1) T[0, ]; profile("ode") { target += ode_rk45(decay, w, 0, ts, 1e-2); } }
  generated quantities { int i = 0; real z; (i, z) = pair({1, 2}); while (i < 3 && z) i += N %/% 2 ? 1 : poisson_rng(z); }`,
  `#include lib
  data { int N; real y[N]; } # old
  parameters { cov_matrix[2] S[N]; real s; }
  model { real t; t <- fabs(get_lp()); increment_log_prob(normal_log(y, [1, 2]'[1], s ^ 2)); y ~ old(S[1, 1]); }`,
];
const LIBRARY = "functions { real old_log(real[] y, row_vector r) { return if_else(1, y[1], r[1]); } }";
const options = { include: (name: string) => (name === "lib" ? { name, text: LIBRARY } : undefined) };

const tokensOf = (source: string) => source.match(/\s*(?:#include|"[^"]*"|\w+|[-+<%/*&]+=?|\S)/g)!;
const ODD = ["constructor", "toString", "__proto__", "\0", "\ud800", "𝑥", '"', "/*", "\r", "1e999", ".1", "()", "void"];

// For a long run: FUZZ=1000000 npx vitest run fuzz --testTimeout 0
test("a mutated program is accepted, or refused at a place in its source", () => {
  const rng = rngFor(1);
  const below = (n: number) => Math.floor(rng.uniform() * n);
  const pick = <T>(list: T[]) => list[below(list.length)];
  const seeds = PROGRAMS.map(tokensOf);
  const pool = [...seeds.flat(), ...ODD.map((token) => ` ${token}`)];
  const isWord = (token: string) => /^\s*\w/.test(token);
  const words = pool.filter(isWord).map((word) => ` ${word}`);
  const mutations = [
    (tokens, i) => tokens.splice(i, 1 + below(3)),
    (tokens, i) => tokens.splice(i, below(2), pick(pool)),
    (tokens, i) => tokens.splice(below(tokens.length), 0, ...tokens.slice(i, i + below(12))),
    // One word for another mostly parses, and so reaches the checker.
    ...Array(3).fill((tokens, i) => isWord(tokens[i]) && tokens.splice(i, 1, pick(words))),
  ];
  for (const source of PROGRAMS) check(source, options);

  const reasons = new Set<string>();
  for (let run = 0; run < Number(process.env.FUZZ ?? 1500); run++) {
    const tokens = [...pick(seeds)];
    for (let edits = 1 + below(2); edits > 0; edits--) pick(mutations)(tokens, below(tokens.length));
    const source = tokens.join("");
    try {
      check(source, options);
    } catch (error) {
      if (!(error instanceof StanError)) throw new Error(`Run ${run} crashed on:\n${source}`, { cause: error });
      const lines = (error.file === "lib" ? LIBRARY : source).split(/\r\n?|\n/);
      expect(error.sourceLine).toBe(lines[error.line - 1]);
      expect(error.column).toBeLessThanOrEqual(error.sourceLine.length + 1);
      expect(error.reason).not.toMatch(/undefined|\[object|NaN/);
      reasons.add(error.reason.replace(/"[^"]*"|\(.*\)|\d+/g, ""));
    }
  }
  // Otherwise the mutations are too crude to have tested much.
  expect(reasons.size).toBeGreaterThan(40);
});
