// What a model makes of data from a file.
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { deterministic, logProb, Normal, nuts, observe, plate, predict, run, sample, svi, trace } from "effigy-ppl";
import { categories, parseData, perCategory } from "effigy-ppl/io";
import { fromStan, toStanCsv } from "effigy-ppl/stan";
import { describe, expect, test } from "vitest";
import radon from "../../examples/radon.js";
import { drawsCsv } from "../../src/io/draws-csv.js";
import { savedForms } from "../support/saved-forms.js";

const survey = fileURLToPath(new URL("../../../shared/data/hierarchical/radon_MN.csv", import.meta.url));
const quick = { seed: 1, chains: 1, warmup: 50, draws: 50 };

describe("categories", () => {
  test("codes in order of appearance, or against given labels", () => {
    expect(categories(["b", "a", "b"])).toEqual({ codes: [0, 1, 0], labels: ["b", "a"] });
    expect(categories([7, 3], { labels: [3, 5, 7] })).toEqual({ codes: [2, 0], labels: ["3", "5", "7"] });
  });

  test("names the cell that has no label, a new label or a second value", () => {
    const { g, h, u } = parseData("Title\ng,h,u\nelm,x,1\n\nelk,NA,2\nelm,y,3");
    expect(() => categories(h)).toThrow('row 5, column B ("h") has no label');
    expect(() => categories(g, { labels: ["elm"] })).toThrow(/row 5.*"elk".*Did you mean "elm"/);
    expect(() => perCategory(categories(g), u)).toThrow(/"elm" has two values: .*row 3.* 1, and .*row 6.* 3/);
    expect(perCategory(categories(g), [NaN, 2, 3])).toEqual([3, 2]);
  });

  test("predict finds fitted groups by label", async () => {
    function* model({ g }) {
      const { codes, labels } = categories(g);
      const m = yield* plate("groups", labels, () => sample("m", Normal(0, 1)));
      yield* observe("y", Normal(yield* deterministic("own", m.gather(codes)), 1), codes);
    }
    const fit = await nuts(model, { g: ["a", "b", "c"] }, quick);
    for (const [g, places] of [
      [
        ["c", "a"],
        [2, 0],
      ],
      [
        ["b", "c", "a"],
        [1, 2, 0],
      ],
    ]) {
      const again = await predict(model, fit, { g });
      expect(again.draws("own").toArray()).toEqual(fit.draws("m").gather(places, 2).toArray());
    }
    await expect(predict(model, fit, { g: ["a", "b", "d"] })).rejects.toThrow('no value for the label "d"');
  });
});

describe("columns", () => {
  function* line({ logDose, y, weight }) {
    const slope = yield* sample("slope", Normal(0, 1));
    yield* observe(
      "y",
      Normal(slope.mul(logDose), weight ? 1 / weight : 1),
      y?.map((each) => each + 0.5),
    );
  }
  const density = (data) => run(logProb(line, { slope: 1 }), data).item();

  test("match in any letter case, also in a copy, and an optional one may be absent", async () => {
    const wanted = density({ logDose: [1, 2], y: [3, 4] });
    for (const header of ["LOGDOSE,Y", "Log Dose,y", "log_dose,y"]) {
      const data = parseData(`${header}\n1,3\n2,4`);
      expect([density(data), density({ ...data, more: 1 })]).toEqual([wanted, wanted]);
    }
    expect((await svi(line, parseData("LOGDOSE,Y\n1,3"), { seed: 1, steps: 20 })).summary()).toHaveLength(1);
    expect(() => density(parseData("LOGDOSE,log_dose,y\n1,2,3"))).toThrow("could be any of the columns");
  });

  test.each([
    ["logDose", line],
    [
      "y",
      function* ({ y }) {
        yield* observe("y", Normal(0, 1), y);
      },
    ],
    [
      "y",
      function* ({ y }) {
        yield* observe("y", Normal(0, 1), y.map(Math.log));
      },
    ],
    [
      "N",
      function* ({ N, b }) {
        for (let i = 0; i < N; i++) yield* observe(`b${i}`, Normal(0, 1), b[i]);
      },
    ],
    [
      "cut",
      function* (data) {
        yield* observe(
          "b",
          Normal(0, 1),
          data.b.filter((each) => each > data.cut),
        );
      },
    ],
  ])("an absent %s is an error that lists those there are", async (name, model) => {
    const message = new RegExp(`"${name}".* from its data, but the file has only the columns ("[ab]"(, )?){2}`);
    await expect(nuts(model, parseData("a,b\n1,2"), quick)).rejects.toThrow(message);
  });

  test("an absent field is no error on a branch that is not taken, or where it is tested out of sight", () => {
    const isGiven = (value) => value !== undefined;
    const isScaled = (data) => data.k !== undefined;
    const site = (sd) => observe("b", Normal(0, sd), 2);
    const models = [
      ({ a, k }) => site(a.length > 1 ? 2 * k : 1),
      (data) => site(data.a.length > 1 ? 2 * data.k : 1),
      ({ k }) => site(isGiven(k) ? 2 * k : 1),
      (data) => site(isScaled(data) ? 2 * data.k : 1),
      (data) => site("k" in data ? 2 * data.k : 1),
      ({ k = 0.5 }) => site(2 * k),
      ({ k }) => site(1 * (k ?? 1)),
      ({ k }) => site(1 * k?.[0] || 1),
      ({ k }) => site(`${k}` === "undefined" ? 1 : 2 * k),
    ];
    const densities = models.map((model) => run(logProb(model, {}), parseData("a,b\n1,2")).item());
    expect(densities).toEqual(models.map(() => Normal(0, 1).logProb(2).item()));
  });

  test.each([
    ["logDose,y\n1,3\n2,n.d.\n3,4", 'row 3, column B ("y") holds "n.d.", which is not a number'],
    ["logDose,y\n1,3\n2 mg,1\n3,4", 'row 3, column A ("logDose") holds "2 mg"'],
    ["logDose;y\n1;3.5\n2;1,5\n3;4.5", 'row 3, column B ("y") holds "1,5", but the column\'s decimal mark is "."'],
    ["logDose,y\n1,3%\n2,5\n3,4%", 'row 3, column B ("y") holds "5", whose unit'],
    ["logDose,y\n01,3\n02,5", "--numeric logDose"],
    ["logDose,y\nlow,3\nhigh,5", 'row 2, column A ("logDose") holds "low", which is text'],
    ['[{"logDose": 1, "y": 2}, {"logDose": 1, "y": "2"}]', 'record 2, field "y" holds "2"'],
    ['{"logDose": [1, 1], "y": [2, "n/a"]}', 'y[1] holds "n/a"'],
  ])("a stray cell of %j is named", (text, message) => {
    expect(() => density(parseData(text))).toThrow(message);
  });

  test("a stray cell does no harm in labels, or in a column that is not used", () => {
    const data = parseData("logDose,y,kids\n1,3,1\n2,4,2\n2,4,3+");
    expect(density(data)).toBeLessThan(0);
    expect(
      run(function* ({ kids }) {
        return categories(kids).labels;
      }, data),
    ).toEqual(["1", "2", "3+"]);
  });

  test("a Stan program gets them, and is told how to get its sizes", () => {
    const model = fromStan("data { int T; vector[T] t, y; } parameters { real b; } model { y ~ normal(b * t, 1); }");
    const data = parseData("t,Y\n1,2\n3,4");
    expect(() => run(trace(model), data)).toThrow(/no value for T: the file has only the columns "t", "Y".*--set T=2/);
    const at = (given) => run(logProb(model, { b: 1 }), given).item();
    expect(at({ ...data, T: 2 })).toBe(at({ T: 2, t: [1, 3], y: [2, 4] }));
  });
});

test("names and labels stay text in the CSV files that are written", async () => {
  const model = () => plate("p", ['x,"y"', "a;=1"], () => sample("=cmd|x", Normal(0, 1)));
  const fit = await nuts(model, {}, quick);
  const header = Object.keys(parseData([...drawsCsv(fit)].join("")));
  expect(header.slice(-2)).toEqual([`'=cmd|x[x,"y"]`, "'=cmd|x[a;=1]"]);
  expect(toStanCsv(fit)[0]).toContain(",_cmd|x.1,_cmd|x.2\n");
});

describe.skipIf(!existsSync(survey))("the Minnesota radon survey", () => {
  test("gives the same data in every saved form, and the reference posterior", async () => {
    const rows = readFileSync(survey, "utf8")
      .trim()
      .split(/\r?\n/)
      .map((line) => line.split(","));
    const column = (k) => rows.slice(1).map((row) => (k === 0 ? row[k] : Number(row[k])));
    const forms = savedForms(rows);
    for (const [form, bytes] of Object.entries(forms)) {
      const data = parseData(bytes);
      expect(
        rows[0].map((name) => data[name]),
        form,
      ).toEqual([0, 1, 2, 3].map(column));
    }
    const summary = (await nuts(radon, parseData(forms["all of those"]), { seed: 1 })).summary();
    const reference = Object.values(JSON.parse(readFileSync(survey.replace(/csv$/, "reference.json"), "utf8")));
    expect(summary.map(({ name }) => name).slice(0, 4)).toEqual(["mu", "a", "b", "m[AITKIN]"]);
    expect(summary).toHaveLength(reference.length);
    summary.forEach(({ name, mean, sd, mcseMean, essBulk, rhat }, i) => {
      expect(Math.abs(mean - reference[i].mean), name).toBeLessThan(0.05 * reference[i].sd + 4 * mcseMean);
      expect(Math.abs(sd / reference[i].sd - 1), name).toBeLessThan(0.15);
      expect(essBulk >= 400 && rhat < 1.02, name).toBe(true);
    });
  });
});
