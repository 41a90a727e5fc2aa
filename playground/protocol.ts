// What the page and its workers say to each other. Only a worker loads Effigy or runs a user's code.
import type { ModelOptions, NutsOptions, SummaryRow, Warning } from "effigy-ppl";

export type Language = "typescript" | "stan";

export interface DataFile {
  readonly name: string;
  readonly bytes: Uint8Array;
  /** Those of `parseData`, as the inside of an object literal. */
  readonly options?: string;
}

export interface Job {
  readonly source: string;
  readonly language: Language;
  readonly data: DataFile | undefined;
  readonly options: Pick<NutsOptions, "chains" | "draws" | "targetAccept" | "workers"> &
    Pick<ModelOptions, "seed" | "reparam" | "staging">;
  readonly figure: Figure;
}

/** The picture to draw of a fit, and its width in pixels. */
export type Figure = { readonly width: number } & (
  | { readonly kind: "trace"; readonly site?: string }
  | { readonly kind: "funnel"; readonly across: Axis; readonly up: Axis }
);

export interface Axis {
  readonly name: string;
  readonly range: readonly [number, number];
}

/** What the page shows of a fit, whole or partial. */
export interface Snapshot {
  readonly seed: number;
  readonly chains: number;
  readonly drawsPerChain: number;
  readonly divergences: number;
  readonly gradients: number;
  readonly leastEss: number;
  readonly sites: readonly string[];
  /** The first rows of the summary, and how many it has in all. */
  readonly rows: readonly SummaryRow[];
  readonly rowCount: number;
  readonly warnings: readonly Warning[];
  /** SVG. */
  readonly picture: string;
  readonly weightsPicture?: string;
}

export interface Failure {
  readonly message: string;
  /** In the model's source, from 1. */
  readonly line?: number;
}

export interface Column {
  readonly name: string;
  readonly kind: string;
  readonly preview: string;
}

export type Request =
  | { readonly kind: "sample"; readonly job: Job }
  | { readonly kind: "stop" }
  | { readonly kind: "draw"; readonly figure: Figure }
  | { readonly kind: "report" }
  | { readonly kind: "columns"; readonly data: DataFile };

export type Reply =
  | { readonly kind: "progress"; readonly phase: "warmup" | "sampling"; readonly share: number }
  /** A snapshot follows. */
  | { readonly kind: "drawing" }
  | { readonly kind: "snapshot"; readonly snapshot: Snapshot }
  /** The worker heard the request to stop, so it is not stuck. */
  | { readonly kind: "stopping" }
  | { readonly kind: "ended"; readonly isWhole: boolean }
  | { readonly kind: "failed"; readonly failure: Failure }
  | { readonly kind: "report"; readonly html: string }
  | { readonly kind: "columns"; readonly columns: readonly Column[] };
