// Affine coupling layers (Dinh, Sohl-Dickstein and Bengio 2017, "Density estimation using Real NVP"). A layer splits the
// coordinates in two, and shifts and scales each half in turn by a small network of the other.
import { range, zeros } from "../../../tensor/convert.js";
import { stack } from "../../../tensor/join.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { type Coupling, fixedNoise } from "./coupling.js";
import { type HalfLayer, moonwalk } from "./moonwalk.js";

/** Each layer splits by another bit of the index, so that any two coordinates are soon on opposite sides. */
function halvesOf(dim: number, layer: number): Tensor[] {
  const bit = layer % Math.max(1, Math.ceil(Math.log2(dim)));
  const odd = range(dim)
    .div(2 ** bit)
    .floor()
    .mod(2);
  return [odd, odd.logicalNot()];
}

/** A layer's two networks share its matrices: each uses only the rows of the coordinates that it reads or moves. */
const couple: HalfLayer = (value, moved, [weights, biases, shifts, stretches], half) => {
  const held = moved.logicalNot();
  // Dividing by the root of the number of terms keeps the effect of one step alike for all sizes.
  const inputs = value.mul(held.div(held.sum().maximum(1).sqrt()));
  const drive = inputs.matMul(weights).add(biases.at(half));
  // Units that do not saturate let a bend go on into the tails.
  const units = drive.mul(drive.sigmoid()).div(Math.sqrt(weights.shape[1]));
  // Stretches multiply from layer to layer, so each is bounded, or one unlucky step would overflow.
  const logStretch = units.matMul(stretches, false, true).div(10).tanh().mul(moved.mul(2));
  return { value: value.mul(logStretch.exp()).add(units.matMul(shifts, false, true).mul(moved)), logStretch };
};

export const flow: Coupling<"weights" | "biases" | "shifts" | "stretches"> = {
  initial(dim, { layers = 3, hidden = 16 }) {
    const shape = [layers, dim, hidden];
    // Outputs of zero make the flow start as the identity.
    return {
      weights: fixedNoise("weights", shape),
      biases: fixedNoise("biases", [layers, 2, hidden]),
      shifts: zeros(shape),
      stretches: zeros(shape),
    };
  },
  unit: () => 0.25,
  apply(noise, { weights, biases, shifts, stretches }, { gradient }) {
    const [layers, dim] = weights.shape;
    const parameters = [weights, biases, shifts, stretches];
    const masks = stack(Array.from({ length: layers }, (_, layer) => stack(halvesOf(dim, layer))));
    if (gradient === "moonwalk") return moonwalk(couple, noise, masks, parameters);
    let [value, logJacobian] = [noise, zeros([])];
    for (let layer = 0; layer < layers; layer++) {
      const own = parameters.map((part) => part.at(layer));
      for (const half of [0, 1]) {
        const next = couple(value, masks.at(layer, half), own, half);
        [value, logJacobian] = [next.value, logJacobian.add(next.logStretch.sum())];
      }
    }
    return { value, logJacobian };
  },
};
