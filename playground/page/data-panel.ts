import type { DataFile } from "../protocol.js";
import { find, table } from "./dom.js";
import { startWorker, type WorkerHandle } from "./start-worker.js";

/** The columns of the data in use. A worker reads them, so that a large file does not freeze the page. */
export class DataPanel {
  private reader: WorkerHandle | undefined;

  show(data: DataFile): void {
    const [columns, error] = [find("div", "columns"), find("p", "data-error")];
    find("span", "data-name").textContent = data.name;
    find("input", "data-options").value = data.options ?? "";
    columns.replaceChildren();
    error.replaceChildren();
    this.reader?.end();
    this.reader = startWorker((reply) => {
      this.reader?.end();
      if (reply.kind === "failed") error.textContent = reply.failure.message;
      if (reply.kind !== "columns") return;
      const rows = reply.columns.map(({ name, kind, preview }) => [name, kind, preview]);
      columns.replaceChildren(table(["column", "holds", "first values"], rows));
    });
    this.reader.send({ kind: "columns", data });
  }
}
