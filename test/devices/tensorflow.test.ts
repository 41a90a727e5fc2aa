// Needs @tensorflow/tfjs-node-gpu or @tensorflow/tfjs-node, which are not among the development dependencies.
import { beforeAll, expect } from "vitest";
import { api } from "./pages/device.js";
import { testDevice } from "./suite.js";

beforeAll(async () => expect(await api.start("tensorflow")).toMatchObject({ active: "tensorflow" }));

testDevice(async (name, ...args) => api[name](...args));
