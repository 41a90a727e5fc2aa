// Random Stan programs, each with its meaning as plain JavaScript: loops are simply run, on numbers with a derivative.

type Dual = readonly [value: number, slope: number];

export interface State {
  readonly ints: Record<string, number>;
  readonly reals: Record<string, Dual[]>;
  readonly pick: readonly number[];
  target: Dual;
}

interface Code<Result> {
  readonly text: string;
  run(state: State): Result;
}

type Jump = "break" | "continue" | undefined;

const add = (a: Dual, b: Dual): Dual => [a[0] + b[0], a[1] + b[1]];
const mul = (a: Dual, b: Dual): Dual => [a[0] * b[0], a[1] * b[0] + a[0] * b[1]];
const scale = (a: Dual, by: number): Dual => mul(a, [by, 0]);
const sin = (a: Dual): Dual => [Math.sin(a[0]), a[1] * Math.cos(a[0])];
const total = (terms: readonly Dual[]): Dual => terms.reduce(add, [0, 0]);

const functions = `functions {
  real fold(real x, real y) { if (x > 0.123) return 0.5 * sin(x); return sin(y) * 0.25; }
  real chain(real x, int n) { return n == 0 ? x : 0.5 * sin(chain(x, n - 1)); }
}`;

/** The vectors are `length` long. `m` is a matrix with two columns. */
export function randomStan(random: () => number, length: number): Code<void> {
  const below = (count: number): number => Math.floor(random() * count);
  const oneOf = <T>(...choices: (() => T)[]): T => choices[below(choices.length)]();
  const known = (value: number): Code<number> => ({ text: String(value), run: () => value });
  let names = 0;

  function position(loops: readonly string[]): Code<number> {
    if (loops.length === 0 || random() < 0.1) return known(1 + below(length));
    const [i, lag] = [loops[random() < 0.7 ? 0 : below(loops.length)], 1 + below(below(3) + 1)];
    const own = (): Code<number> => ({ text: i, run: ({ ints }) => ints[i] });
    const back = (): Code<number> => ({ text: `max(${i} - ${lag}, 1)`, run: ({ ints }) => Math.max(ints[i] - lag, 1) });
    return oneOf(
      own,
      own,
      own,
      back,
      back,
      () => ({ text: `pick[${i}]`, run: ({ ints, pick }) => pick[ints[i] - 1] }),
      () => ({
        text: `N + 1 - ${i}`,
        run: ({ ints }) => length + 1 - ints[i],
      }),
    );
  }

  /** An element of one of the variables, as its name and offset. */
  function element(variables: string, loops: readonly string[], depth: number): Code<[string, number]> {
    const name = variables[below(variables.length)];
    if ("abst".includes(name)) return { text: name, run: () => [name, 0] };
    const row = position(loops);
    if (name !== "m") return { text: `${name}[${row.text}]`, run: (state) => [name, row.run(state) - 1] };
    const which = depth > 0 && random() < 0.2 ? test(loops, depth - 1) : undefined;
    const column = which
      ? { text: `1 + (${which.text})`, run: (state: State) => 1 + Number(which.run(state)) }
      : known(1 + below(2));
    return {
      text: `m[${row.text}, ${column.text}]`,
      run: (state) => [name, row.run(state) * 2 + column.run(state) - 3],
    };
  }

  function expression(loops: readonly string[], depth: number): Code<Dual> {
    if (depth === 0) {
      const place = element("abxzzstuuuvm", loops, random() < 0.2 ? 1 : 0);
      return { text: place.text, run: (state) => (([name, offset]) => state.reals[name][offset])(place.run(state)) };
    }
    const [p, q] = [expression(loops, depth - 1), expression(loops, below(depth))];
    const sum = (): Code<Dual> => ({
      text: `0.4 * (${p.text} + ${q.text})`,
      run: (s) => scale(add(p.run(s), q.run(s)), 0.4),
    });
    const product = (): Code<Dual> => ({
      text: `sin(${p.text}) * sin(${q.text})`,
      run: (s) => mul(sin(p.run(s)), sin(q.run(s))),
    });
    return oneOf(
      sum,
      sum,
      sum,
      product,
      product,
      () => {
        const which = test(loops, 0);
        return { text: `(${which.text} ? ${p.text} : ${q.text})`, run: (s) => (which.run(s) ? p : q).run(s) };
      },
      () => ({
        text: `fold(${p.text}, ${q.text})`,
        run: (s) => (p.run(s)[0] > 0.123 ? scale(sin(p.run(s)), 0.5) : scale(sin(q.run(s)), 0.25)),
      }),
      () => ({ text: `chain(${p.text}, 2)`, run: (s) => scale(sin(scale(sin(p.run(s)), 0.5)), 0.5) }),
      () => {
        const [end, width, name] = [position(loops), 1 + below(4), "uz"[below(2)]];
        return {
          text: `0.2 * sum(${name}[max(${end.text} - ${width}, 1) : ${end.text}])`,
          run: (s) => scale(total(s.reals[name].slice(Math.max(end.run(s) - width, 1) - 1, end.run(s))), 0.2),
        };
      },
    );
  }

  function test(loops: readonly string[], depth: number): Code<boolean> {
    const onData = (): Code<boolean> => {
      const [at, limit] = [position(loops), 1 + below(length)];
      return { text: `pick[${at.text}] > ${limit}`, run: (s) => s.pick[at.run(s) - 1] > limit };
    };
    const onParameters = (): Code<boolean> => {
      const [value, limit] = [expression(loops, 0), random() - 0.5];
      return { text: `${value.text} > ${limit}`, run: (s) => value.run(s)[0] > limit };
    };
    if (depth === 0 || random() < 0.7) return oneOf(onData, onParameters);
    const [p, q] = [test(loops, 0), test(loops, 0)];
    return oneOf<Code<boolean>>(
      () => ({ text: `(${p.text} && ${q.text})`, run: (s) => p.run(s) && q.run(s) }),
      () => ({ text: `(${p.text} || ${q.text})`, run: (s) => p.run(s) || q.run(s) }),
    );
  }

  function block(loops: readonly string[], depth: number): Code<Jump> {
    const body = Array.from({ length: 1 + below(3) }, () => statement(loops, depth));
    return {
      text: `{\n${body.map(({ text }) => text).join("\n")}\n}`,
      run: (s) => body.reduce<Jump>((jump, each) => jump ?? each.run(s), undefined),
    };
  }

  function forLoop(loops: readonly string[], depth: number): Code<Jump> {
    const i = `i${names++}`;
    const ragged = (): Code<number> =>
      ((at) => ({ text: `min(${at.text}, 3)`, run: (s) => Math.min(at.run(s), 3) }))(position(loops));
    const last = loops.length === 0 ? known(length - below(2)) : oneOf(() => known(2 + below(2)), ragged);
    const [first, body] = [1 + below(2), block([...loops, i], depth - 1)];
    return {
      text: `for (${i} in ${first} : ${last.text}) ${body.text}`,
      run(s) {
        for (s.ints[i] = first; s.ints[i] <= last.run(s); s.ints[i]++) if (body.run(s) === "break") break;
        return undefined;
      },
    };
  }

  function whileLoop(loops: readonly string[], depth: number): Code<Jump> {
    const i = `i${names++}`;
    const [holds, body] = [test(loops, 1), block([...loops], depth - 1)];
    return {
      text: `{ int ${i} = 0; while (${i} < 3 && ${holds.text}) { ${i} += 1; ${body.text} } }`,
      run(s) {
        for (let count = 0; count < 3 && holds.run(s); count++) if (body.run(s) === "break") break;
        return undefined;
      },
    };
  }

  function statement(loops: readonly string[], depth: number): Code<Jump> {
    const [place, value] = [element("stuuuvm", loops, 1), expression(loops, 1 + below(2))];
    const simple = (text: string, action: (s: State) => unknown): Code<Jump> => ({ text, run: (s) => void action(s) });
    const update = (operator: string, f: (old: Dual, given: Dual) => Dual) => (): Code<Jump> =>
      simple(`${place.text} ${operator} ${value.text};`, (s) => {
        const [name, offset] = place.run(s);
        s.reals[name][offset] = f(s.reals[name][offset], value.run(s));
      });
    const assignment = update("=", (_, given) => given);
    const accumulation = (): Code<Jump> =>
      simple(`${place.text} -= 0.1 * sin(${value.text});`, (s) => {
        const [name, offset] = place.run(s);
        s.reals[name][offset] = add(s.reals[name][offset], scale(sin(value.run(s)), -0.1));
      });
    const increment = (): Code<Jump> =>
      simple(`target += ${value.text};`, (s) => (s.target = add(s.target, value.run(s))));
    const density = (): Code<Jump> => {
      const left = element("abxzzu", loops, 0);
      return simple(`target += normal_lpdf(${left.text} | ${value.text}, 1);`, (s) => {
        const [name, offset] = left.run(s);
        const residual = add(s.reals[name][offset], scale(value.run(s), -1));
        s.target = add(s.target, add(scale(mul(residual, residual), -0.5), [-0.5 * Math.log(2 * Math.PI), 0]));
      });
    };
    const shuffle = (): Code<Jump> =>
      simple("v = u[pick];", (s) => (s.reals.v = s.pick.map((at) => s.reals.u[at - 1])));
    const branch = (): Code<Jump> => {
      const [holds, yes, no] = [test(loops, 1), block(loops, depth - 1), block(loops, depth - 1)];
      return { text: `if (${holds.text}) ${yes.text} else ${no.text}`, run: (s) => (holds.run(s) ? yes : no).run(s) };
    };
    const jump = (): Code<Jump> => {
      const [holds, kind] = [test(loops, 1), random() < 0.3 ? ("break" as const) : ("continue" as const)];
      return { text: `if (${holds.text}) ${kind};`, run: (s) => (holds.run(s) ? kind : undefined) };
    };
    if (depth > 0 && loops.length === 0 && random() < 0.8) return forLoop(loops, depth);
    if (depth > 0 && loops.length > 0 && random() < 0.35)
      return oneOf(
        branch,
        branch,
        jump,
        () => forLoop(loops, depth),
        () => whileLoop(loops, depth),
      );
    return oneOf(assignment, assignment, assignment, assignment, accumulation, accumulation, increment, density, () =>
      oneOf(shuffle, density),
    );
  }

  const body = block([], 3);
  return {
    text: `${functions}
data { int N; array[N] int pick; vector[N] x; }
parameters { real a; real b; vector[N] z; }
model {
  real s = a; real t = 0; vector[N] u = z; vector[N] v = x; matrix[N, 2] m = append_col(x, z);
  ${body.text}
  target += s + t + dot_product(u, x) + sum(sin(v)) + sum(m);
}`,
    run(state) {
      const { reals } = state;
      const { a, x, z } = reals;
      Object.assign(reals, { s: [...a], t: [[0, 0]], u: [...z], v: [...x], m: x.flatMap((first, i) => [first, z[i]]) });
      body.run(state);
      const { s, t, u, v, m } = reals;
      state.target = total([state.target, ...s, ...t, ...u.map((each, i) => mul(each, x[i])), ...v.map(sin), ...m]);
    },
  };
}
