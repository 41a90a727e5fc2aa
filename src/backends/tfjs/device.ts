import { EffigyError } from "../../common/errors.js";
import type { Shape } from "../../tensor/shape.js";
import type { DeviceArray, Task, Tf } from "./program.js";

/** One of TensorFlow.js's back ends. It has a single active one, so this takes its turn and then gives it back. */
export class Device {
  readonly name: string;
  private readonly tf: Tf;

  constructor(tf: Tf, name: string) {
    if (tf.getBackend() !== name && !(name in tf.engine().registry)) {
      throw new EffigyError(`TensorFlow.js has not started its "${name}" back end. Use await tfjsBackend("${name}").`);
    }
    this.tf = tf;
    this.name = name;
  }

  /** Switching to a back end that has started takes effect at once, though it returns a promise. */
  within<T>(action: () => T): T {
    const previous = this.tf.getBackend();
    if (previous === this.name) return action();
    void this.tf.setBackend(this.name);
    try {
      return action();
    } finally {
      if (previous) void this.tf.setBackend(previous);
    }
  }

  /** Runs a task to its end. Another device may take a turn during each pause. */
  async finish<Result>(task: Task<Result>): Promise<Result> {
    let state = this.within(() => task.next());
    while (!state.done) {
      const array = state.value;
      const resume = await this.within(() => array.data()).then(
        (values) => () => task.next(Float64Array.from(values)),
        (error: unknown) => () => task.throw(error),
      );
      state = this.within(resume);
    }
    return state.value;
  }

  /** Goes straight to the kernel: shapes and types were settled when the program was built. */
  kernel(name: string, inputs: Record<string, DeviceArray> | DeviceArray[], attributes: object = {}): DeviceArray {
    return this.tf.engine().runKernel(name, inputs as Record<string, DeviceArray>, attributes as Record<string, never>);
  }

  upload(values: Float64Array, shape: Shape): DeviceArray {
    return this.tf.engine().makeTensor(new Float32Array(values), [...shape], "float32");
  }

  /** Joins flat arrays. */
  join(parts: DeviceArray[]): DeviceArray {
    return parts.length === 1 ? parts[0].clone() : this.kernel("Concat", parts, { axis: 0 });
  }
}
