// Affine coupling layers (Dinh, Sohl-Dickstein and Bengio 2017, "Density estimation using Real NVP"). A layer splits the
// coordinates in two, and shifts and scales each half in turn by a small network of the other.
import { range, zeros } from "../../../tensor/convert.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { type Coupling, fixedNoise } from "./coupling.js";

/** Each layer splits by another bit of the index, so that any two coordinates are soon on opposite sides. */
function halvesOf(dim: number, layer: number): Tensor[] {
  const bit = layer % Math.max(1, Math.ceil(Math.log2(dim)));
  const odd = range(dim)
    .div(2 ** bit)
    .floor()
    .mod(2);
  return [odd, odd.logicalNot()];
}

export const flow: Coupling<"flowIn" | "flowBias" | "flowShift" | "flowStretch"> = {
  parts: ["flowIn", "flowBias", "flowShift", "flowStretch"],
  initial(dim, { layers = 3, hidden = 16 }) {
    const shape = [dim, layers, hidden];
    // Outputs of zero make the flow start as the identity.
    return {
      flowIn: fixedNoise("in", shape).mul(0.5),
      flowBias: fixedNoise("bias", shape).mul(0.5),
      flowShift: zeros(shape),
      flowStretch: zeros(shape),
    };
  },
  apply(noise, { flowIn, flowBias, flowShift, flowStretch }) {
    const [dim, layers, hidden] = flowIn.shape;
    let [value, logJacobian] = [noise, zeros([])];
    for (let layer = 0; layer < layers; layer++) {
      const [weights, biases, shifts, stretches] = [flowIn, flowBias, flowShift, flowStretch].map((part) =>
        part.gather(layer, 1),
      );
      for (const moved of halvesOf(dim, layer)) {
        const held = moved.logicalNot();
        // Dividing by the root of the number of terms keeps the effect of one step alike for all sizes.
        const reading = held.div(held.sum().maximum(1).sqrt());
        const units = value.mul(reading).matMul(weights).add(reading.matMul(biases)).tanh().div(Math.sqrt(hidden));
        const logStretch = stretches.matMul(units).mul(moved);
        value = value.mul(logStretch.exp()).add(shifts.matMul(units).mul(moved));
        logJacobian = logJacobian.add(logStretch.sum());
      }
    }
    return { value, logJacobian };
  },
};
