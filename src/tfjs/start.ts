// How each of TensorFlow.js's back ends is brought up, without yet making it the active one.
import { packages } from "#tfjs-packages";
import { EffigyError } from "../common/errors.js";
import { adapterDevice, type Device, instantiate, type Tf } from "./device.js";

async function cpu(tf: Tf): Promise<Device> {
  await packages.cpu();
  // On its first use it would print an advertisement for tfjs-node.
  (await instantiate<{ firstUse: boolean }>(tf, "cpu")).firstUse = false;
  return { description: "JavaScript on the CPU", kind: "cpu" };
}

async function wasm(tf: Tf): Promise<Device> {
  await packages.wasm();
  try {
    await instantiate(tf, "wasm");
  } catch (cause) {
    if (tf.env().getBool("IS_NODE")) throw cause;
    const mend = "Serve the .wasm files of @tensorflow/tfjs-backend-wasm, and name their folder with its setWasmPaths.";
    throw new EffigyError(`Its WebAssembly did not load. ${mend}`, { cause });
  }
  return { description: "WebAssembly on the CPU", kind: "cpu" };
}

async function webgl(tf: Tf): Promise<Device> {
  await packages.webgl!();
  const { gl } = (await instantiate<{ gpgpu: { gl: WebGLRenderingContext } }>(tf, "webgl")).gpgpu;
  if (!tf.env().getBool("WEBGL_RENDER_FLOAT32_ENABLED")) {
    throw new EffigyError("Its textures hold only float16 here, which is too coarse for a log density.");
  }
  const names = gl.getExtension("WEBGL_debug_renderer_info");
  return adapterDevice(gl.getParameter(names?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER));
}

async function webgpu(tf: Tf): Promise<Device> {
  // Once loaded, the package makes itself TensorFlow.js's default, so it is not loaded unless it can work.
  const adapter = await (await packages.gpu()).requestAdapter({ powerPreference: "high-performance" });
  if (adapter === null) throw new EffigyError("WebGPU found no adapter. It needs a GPU and its driver.");
  const { WebGPUBackend } = await packages.webgpu();
  // The package did not register itself if the user imported it before there was a navigator.gpu.
  if (tf.findBackendFactory("webgpu") === null) {
    const { maxBufferSize, maxStorageBufferBindingSize, maxComputeWorkgroupStorageSize } = adapter.limits;
    const requiredLimits = { maxBufferSize, maxStorageBufferBindingSize, maxComputeWorkgroupStorageSize };
    tf.registerBackend("webgpu", async () => new WebGPUBackend(await adapter.requestDevice({ requiredLimits })));
  }
  await instantiate(tf, "webgpu");
  const { description, vendor, architecture, isFallbackAdapter } = adapter.info;
  return adapterDevice(description || `${vendor} ${architecture}`.trim() || "an unnamed GPU", isFallbackAdapter);
}

async function tensorflow(tf: Tf): Promise<Device> {
  await packages.tensorflow!();
  const { isUsingGpuDevice } = await instantiate<{ isUsingGpuDevice: boolean }>(tf, "tensorflow");
  return isUsingGpuDevice
    ? { description: "TensorFlow on a CUDA GPU", kind: "gpu" }
    : { description: "TensorFlow on the CPU", kind: "cpu" };
}

/** In order of preference. */
export const starters = { tensorflow, webgpu, webgl, wasm, cpu };
