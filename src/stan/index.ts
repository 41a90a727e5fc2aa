export { StanError } from "./syntax/location.js";
