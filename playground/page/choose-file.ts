import type { DataFile } from "../protocol.js";
import { find } from "./dom.js";

/** Calls `use` with each file that the user picks, or drops on the page. */
export function onFileChosen(use: (data: DataFile) => void): void {
  const read = (file: File | undefined): void =>
    void file?.arrayBuffer().then(
      (buffer) => use({ name: file.name, bytes: new Uint8Array(buffer) }),
      () => (find("p", "data-error").textContent = `${file.name} could not be read. Is it a folder?`),
    );

  const picker = find("input", "file");
  find("button", "load").onclick = () => picker.click();
  picker.onchange = () => {
    read(picker.files?.[0]);
    // Otherwise the same file, mended and picked again, would be no change.
    picker.value = "";
  };

  for (const type of ["dragover", "dragleave", "drop"] as const) {
    const listener = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") read(event.dataTransfer.files[0]);
    };
    // On the way down, or the editor would paste the file into the model.
    addEventListener(type, listener, { capture: true });
  }
}
