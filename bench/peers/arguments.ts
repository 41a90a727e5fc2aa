import { InvalidArgumentError } from "commander";

export const listOf = (known: readonly string[]) => (text: string) => {
  const unknown = text.split(",").find((name) => !known.includes(name));
  if (unknown !== undefined) throw new InvalidArgumentError(`"${unknown}" is not one of ${known.join(", ")}.`);
  return text.split(",");
};

export function count(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number, 1 or more.");
  return Number(text);
}
