// Recurrent layers, each a cell that `scan` runs down the time axis from a state of zeros.
import { EffigyError } from "../../common/errors.js";
import { scan } from "../../tensor/control.js";
import { zeros } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { moveAxis } from "../../tensor/layout.js";
import type { Tensor } from "../../tensor/tensor.js";
import { activate } from "./activations.js";
import { affine } from "./core.js";
import { type LayerRule, unsupported } from "./layer.js";

interface RecurrentConfig {
  readonly units: number;
  readonly activation: string;
  readonly recurrentActivation?: string;
  readonly returnSequences: boolean;
  readonly returnState: boolean;
  readonly goBackwards: boolean;
  readonly stateful: boolean;
}

/** The next state, whose first part is the output. `drive` is what this step's input adds to each gate. */
type Cell = (state: Tensor[], drive: Tensor, recurrent: Tensor, config: RecurrentConfig) => Tensor[];

function gates(x: Tensor, units: number): Tensor[] {
  return Array.from({ length: x.shape[1] / units }, (_, gate) => sliceAxis(x, 1, gate * units, units));
}

const simple: Cell = ([h], drive, recurrent, { activation }) => [activate(drive.add(h.matMul(recurrent)), activation)];

/** Cho et al. (2014). */
const gru: Cell = ([h], drive, recurrent, { units, activation, recurrentActivation }) => {
  const [drives, kernels] = [gates(drive, units), gates(recurrent, units)];
  const [update, reset] = [0, 1].map((k) => activate(drives[k].add(h.matMul(kernels[k])), recurrentActivation));
  const proposal = activate(drives[2].add(reset.mul(h).matMul(kernels[2])), activation);
  return [proposal.add(update.mul(h.sub(proposal)))];
};

/** Hochreiter and Schmidhuber (1997). */
const lstm: Cell = ([h, memory], drive, recurrent, { units, activation, recurrentActivation }) => {
  const [input, forget, proposal, output] = gates(drive.add(h.matMul(recurrent)), units).map((gate, k) =>
    activate(gate, k === 2 ? activation : recurrentActivation),
  );
  const next = forget.mul(memory).add(input.mul(proposal));
  return [output.mul(activate(next, activation)), next];
};

function recurrence(cell: Cell, parts: number): LayerRule<RecurrentConfig> {
  return ([x, ...given], config, { kernel, recurrent_kernel: recurrent, bias }) => {
    if (config.stateful) throw unsupported("stateful", true);
    if (given.length > 0) throw new EffigyError("An initialState is not supported.");
    const drives = affine(moveAxis(config.goBackwards ? x.reverse(1) : x, 1, 0), kernel, bias);
    const start = Array.from({ length: parts }, () => zeros([x.length, config.units]));
    const [last, outputs] = scan(
      (state, drive) => {
        const next = cell(state, drive, recurrent, config);
        return [next, next[0]];
      },
      start,
      drives,
    );
    return [config.returnSequences ? moveAxis(outputs, 0, 1) : last[0], ...(config.returnState ? last : [])];
  };
}

export const recurrentRules = { SimpleRNN: recurrence(simple, 1), GRU: recurrence(gru, 1), LSTM: recurrence(lstm, 2) };
