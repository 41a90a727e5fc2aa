// An outbreak in a town of 5,000, as a differential equation. Every
// gradient solves it, so these chains arrive slowly enough to watch.
// The data are simulated, with contact = 0.45 and recovery = 0.15.
import { LogNormal, math, NegativeBinomial2 } from "effigy-ppl";
import { deterministic, observe, odeint, sample } from "effigy-ppl";

export default function* epidemic({ day, ill }: Record<string, number[]>) {
  const contact = yield* sample("contact", LogNormal(-1, 0.5));
  const recovery = yield* sample("recovery", LogNormal(-2, 0.5));
  const first = yield* sample("first", LogNormal(1.5, 0.5));
  const precision = yield* sample("precision", LogNormal(3, 1));
  const people = odeint(
    ([well, sick]) => {
      const infections = math`${contact} * ${well} * ${sick} / 5000`;
      return [infections.neg(), math`${infections} - ${recovery} * ${sick}`];
    },
    [5000, first],
    day,
    { rtol: 1e-9 },
  );
  yield* observe("ill", NegativeBinomial2(people.gather(1, 1), precision), ill);
  yield* deterministic("R0", contact.div(recovery));
}
