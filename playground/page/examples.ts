import schoolsData from "../../examples/eight-schools.json?raw";
import schools from "../../examples/eight-schools.ts?raw";
import germinationData from "../../examples/germination.json?raw";
import germination from "../../examples/germination.stan?raw";
import multilevelData from "../../examples/multilevel.json?raw";
import multilevel from "../../examples/multilevel.ts?raw";
import smoothingData from "../../examples/smoothing.json?raw";
import smoothing from "../../examples/smoothing.ts?raw";
import commutesData from "../models/commutes.csv?raw";
import commutes from "../models/commutes.ts?raw";
import epidemicData from "../models/epidemic.csv?raw";
import epidemic from "../models/epidemic.ts?raw";
import type { DataFile, Language } from "../protocol.js";

export interface Example {
  readonly title: string;
  readonly language: Language;
  readonly source: string;
  readonly data: DataFile;
}

export function textFile(name: string, text: string): DataFile {
  return { name, bytes: new TextEncoder().encode(text) };
}

function example(title: string, source: string, data: DataFile, language: Language = "typescript"): Example {
  return { title, language, data, source: source.replace(/^\/\/ +effigy sample .*\r?\n/m, "") };
}

export const examples: ReadonlyMap<string, Example> = new Map([
  ["schools", example("Eight schools", schools, textFile("eight-schools.json", schoolsData))],
  ["commutes", example("Commutes, from a CSV", commutes, textFile("commutes.csv", commutesData))],
  ["epidemic", example("Epidemic, an ODE", epidemic, textFile("epidemic.csv", epidemicData))],
  ["multilevel", example("Multilevel regression", multilevel, textFile("multilevel.json", multilevelData))],
  ["smoothing", example("Time series", smoothing, textFile("smoothing.json", smoothingData))],
  ["germination", example("Germination, in Stan", germination, textFile("germination.json", germinationData), "stan")],
]);
