export { type Cluster, connect, type ConnectOptions } from "./connect.js";
export { fitMany, type FitManyOptions } from "./fit-many.js";
