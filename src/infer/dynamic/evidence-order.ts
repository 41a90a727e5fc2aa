// Which latents come before some evidence, over any number of runs. JavaScript hides what depends on what, so order is
// all there is to go by: a latent that never does is a forecast, and the data say nothing more about it than its parents do.
import type { Effect } from "../../handlers/effect.js";
import { isEvidence, isLatentEffect } from "./execution.js";

export class EvidenceOrder {
  readonly met = new Set<string>();
  readonly informed = new Set<string>();
  private readonly counts: (effect: Effect) => boolean;

  constructor(counts: (effect: Effect) => boolean = isEvidence) {
    this.counts = counts;
  }

  isForecast(name: string): boolean {
    return this.met.has(name) && !this.informed.has(name);
  }

  note({ sites }: { readonly sites: readonly { readonly effect: Effect }[] }): void {
    const last = sites.findLastIndex(({ effect }) => this.counts(effect));
    sites.forEach(({ effect }, i) => {
      if (!isLatentEffect(effect)) return;
      this.met.add(effect.name);
      if (i <= last) this.informed.add(effect.name);
    });
  }
}
