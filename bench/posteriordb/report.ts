// The totals of a run, and the posteriors that fell short.
import { digits, median } from "../measure.js";
import { geometricMean } from "../peers/rows.js";
import type { Posterior } from "./database.js";
import { describeFault, isSound, type Row, type Stage } from "./run.js";

const peerNames = { stan: "Stan (compiled C++, through PyStan)", stanli: "stanli (an interpreter, not Stan's C++)" };

type Measured = Required<Row>;

export function summarize(rows: readonly Row[], posteriors: readonly Posterior[]) {
  const byName = new Map(posteriors.map((posterior) => [posterior.name, posterior]));
  const of = (stage: Stage) => rows.filter((row) => row.task === stage);
  const finished = (stage: Stage) => of(stage).filter((row) => !row.failure && !row.missing) as Measured[];
  const pairs = (own: Stage, other: Stage) =>
    finished(own).flatMap((row) => finished(other).flatMap((peer) => (peer.model === row.model ? [[row, peer]] : [])));
  const tally = (some: readonly Row[]) => ({
    passed: some.filter(isSound).length,
    of: some.length,
    others: Object.fromEntries(some.filter((row) => !isSound(row)).map((row) => [row.model, describeFault(row)])),
  });
  const isOwn = (row: Row) => byName.get(row.model)!.ownsReference;

  const against = (peer: keyof typeof peerNames) => {
    const fits = pairs("fit", peer).filter(([row]) => isOwn(row));
    const ratio = (own: (row: Measured) => number, theirs = own) =>
      geometricMean(fits.map(([row, other]) => row.ess / own(row) / (other.ess / theirs(other))));
    // One figure for each program, though several data sets may share it.
    const built = pairs("compile", peer === "stan" ? "stan" : "agree");
    const programs = [...new Map(built.map((pair) => [byName.get(pair[0].model)!.program, pair])).values()];
    return {
      peer: peerNames[peer],
      matches: tally(of(peer).filter(isOwn)),
      essPerSecondRatio: {
        posteriors: fits.length,
        sampling: ratio((row) => row.seconds),
        samplingCpu: ratio((row) => row.cpuSeconds),
        // A first call in a fresh process, against a peer that has been compiled already.
        coldAgainstSampling: ratio(
          (row) => row.seconds + row.compileSeconds,
          (row) => row.seconds,
        ),
        withCompiling: ratio((row) => row.seconds + row.compileSeconds),
      },
      medianCompileSeconds: {
        programs: programs.length,
        effigy: median(programs.map(([row]) => row.compileSeconds)),
        peer: median(programs.map(([, other]) => other.compileSeconds)),
      },
    };
  };
  const worst = (isOde: boolean) =>
    Math.max(
      0,
      ...finished("agree").flatMap((row) =>
        row.tolerance > 1e-8 === isOde ? [row.densityError, row.gradientError] : [],
      ),
    );
  return {
    compile: { ...tally(of("compile")), medianSeconds: median(finished("compile").map((row) => row.compileSeconds)) },
    agree: {
      ...tally(of("agree")),
      worstError: worst(false),
      worstOdeError: worst(true),
      otherPoints: finished("agree").flatMap(({ model, points }) =>
        points === 2 ? [] : [`${model} (${points === "draws" ? "at draws" : `within ${points}`})`],
      ),
    },
    fit: tally(of("fit").filter(isOwn)),
    fitWithBorrowedReference: tally(of("fit").filter((row) => !isOwn(row))),
    missesWithoutWarning: finished("fit").flatMap((row) =>
      row.misses.length > 0 && row.warnings.length === 0 ? [row.model] : [],
    ),
    peers: [against("stan"), against("stanli")],
  };
}

export function printSummary(summary: ReturnType<typeof summarize>): void {
  const section = (title: string, { passed, of, others }: typeof summary.fit, note = "") => {
    if (of > 0) console.log(`\n${title}: ${passed} of ${of}${note}`);
    for (const [name, fault] of Object.entries(others)) console.log(`  ${name}: ${fault}`);
  };
  const { compile, agree, fit, fitWithBorrowedReference, missesWithoutWarning, peers } = summary;
  section(
    "Compile, with a finite density and gradient",
    compile,
    `, in a median of ${digits(compile.medianSeconds)} s`,
  );
  const errors = `; the worst error is ${agree.worstError.toExponential(1)}, or ${agree.worstOdeError.toExponential(1)} with an ODE`;
  section("Agree with stanli to 1e-8, or 1e-3 with an ODE", agree, errors);
  if (agree.otherPoints.length > 0)
    console.log(
      `  Not at random points within 2, as stanli fails there or there is an ODE: ${agree.otherPoints.join(", ")}`,
    );
  section("Match their reference draws with default options", fit);
  section("Match the draws of another program (eight_schools_centered)", fitWithBorrowedReference);
  if (fit.of > 0) console.log(`\nMisses without a warning: ${missesWithoutWarning.join(", ") || "none"}`);
  for (const { peer, matches, essPerSecondRatio: ratio, medianCompileSeconds: time } of peers) {
    if (matches.of + time.programs === 0) continue;
    console.log(`\nAgainst ${peer}`);
    if (ratio.posteriors > 0) {
      console.log(`  Effigy's ESS per second over the peer's, as a geometric mean of ${ratio.posteriors} posteriors:`);
      console.log(
        `    ${digits(ratio.sampling)} with neither side's compiling (${digits(ratio.samplingCpu)} by CPU time)`,
      );
      console.log(`    ${digits(ratio.coldAgainstSampling)} with Effigy's compiling and cold start alone`);
      console.log(`    ${digits(ratio.withCompiling)} with both sides' compiling`);
    }
    if (time.programs > 0) {
      const times = `Effigy ${digits(time.effigy)} s, the peer ${digits(time.peer)} s`;
      console.log(
        `  Median compile time of ${time.programs} programs: ${times}, a ratio of ${digits(time.peer / time.effigy)}`,
      );
    }
    section("  The peer's own fits that match", matches);
  }
}
