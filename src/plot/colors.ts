// From Okabe and Ito's palette, which people with any common colour blindness can tell apart.
export const colors = {
  main: "#0072b2",
  pale: "#b9d7ea",
  second: "#e69f00",
  /** For what is wrong. It always comes with a shape or a place of its own, so that it survives printing in grey. */
  alarm: "#d55e00",
  ink: "#1a1a1a",
  muted: "#666666",
  faint: "#d9d9d9",
} as const;

/** For chains, or for fits. */
export const seriesColors: readonly string[] = [colors.main, colors.second, "#009e73", "#cc79a7", "#56b4e9", "#555555"];
