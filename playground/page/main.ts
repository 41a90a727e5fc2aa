// Shows the view that the address names, and gives it the keyboard's shortcuts.
import { CenteringView } from "./centering-view.js";
import { find } from "./dom.js";
import { ModelView } from "./model-view.js";

const model = new ModelView();
/** Made when first shown, since it starts sampling at once. */
let centering: CenteringView | undefined;
let current: ModelView | CenteringView = model;

function showView(): void {
  const name = location.hash === "#centering" ? "centering" : "model";
  for (const link of document.querySelectorAll<HTMLAnchorElement>("nav a")) {
    const isCurrent = link.hash === `#${name}`;
    link.ariaCurrent = isCurrent ? "page" : null;
    find("div", `${link.hash.slice(1)}-view`).hidden = !isCurrent;
  }
  current = name === "model" ? model : (centering ??= new CenteringView());
}

addEventListener("hashchange", showView);
addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    current.form.requestSubmit();
  }
  // The editor takes Escape first, if it has a list or a panel to close.
  if (event.key === "Escape" && !event.defaultPrevented) current.stop();
});
showView();
