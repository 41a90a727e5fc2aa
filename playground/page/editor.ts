import { javascript } from "@codemirror/lang-javascript";
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { setDiagnostics } from "@codemirror/lint";
import { EditorState, Prec } from "@codemirror/state";
import { EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { basicSetup } from "codemirror";
import type { Language } from "../protocol.js";

// The colours are the page's, so they follow its light and dark schemes.
const appearance = [
  EditorView.theme({
    "&": { height: "min(30rem, 60vh)", border: "1px solid var(--line)", borderRadius: "6px", overflow: "hidden" },
    ".cm-scroller": { font: "13px/1.55 var(--mono)" },
    ".cm-gutters, .cm-panels, .cm-tooltip": { background: "var(--page)", color: "var(--muted)", border: "none" },
    ".cm-activeLine, .cm-activeLineGutter": { background: "#8881" },
    ".cm-selectionBackground": { background: "#5b83e650 !important" },
    ".cm-cursor": { borderColor: "var(--text)" },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: tags.keyword, color: "var(--keyword)" },
      { tag: tags.comment, color: "var(--muted)" },
      { tag: [tags.string, tags.special(tags.string)], color: "var(--good)" },
      { tag: [tags.number, tags.typeName], color: "var(--doubt)" },
      { tag: tags.function(tags.variableName), color: "var(--accent)" },
    ]),
  ),
];

/** The model's source. Tab is left to the browser, so the keyboard is never trapped here. */
export class Editor {
  private readonly view: EditorView;

  constructor(
    parent: HTMLElement,
    private readonly onEdit: (source: string) => void,
  ) {
    this.view = new EditorView({ parent });
  }

  get source(): string {
    return this.view.state.doc.toString();
  }

  /** Starts afresh, with no history. */
  open(source: string, language: Language): void {
    const extensions = [
      // The page runs the model on this key, where CodeMirror would insert a line.
      Prec.highest(keymap.of([{ key: "Mod-Enter", run: () => true }])),
      basicSetup,
      // Stan's comments, numbers and calls are JavaScript's, which is enough to colour them.
      javascript({ typescript: language === "typescript" }),
      appearance,
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ "aria-label": "The model's source" }),
      EditorView.updateListener.of(({ docChanged }) => docChanged && this.onEdit(this.source)),
    ];
    this.view.setState(EditorState.create({ doc: source, extensions }));
  }

  /** An edit like any other, which can be undone. */
  replace(source: string): void {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert: source } });
  }

  mark(line: number, message: string): void {
    const { from, to } = this.lineAt(line);
    this.view.dispatch(setDiagnostics(this.view.state, [{ from, to, message, severity: "error" }]));
  }

  unmark(): void {
    this.view.dispatch(setDiagnostics(this.view.state, []));
  }

  goTo(line: number): void {
    this.view.dispatch({ selection: { anchor: this.lineAt(line).from }, scrollIntoView: true });
    this.view.focus();
  }

  /** The text may have been edited since the run that named the line. */
  private lineAt(line: number): { from: number; to: number } {
    const { doc } = this.view.state;
    const { to, text } = doc.line(Math.min(Math.max(line, 1), doc.lines));
    return { from: to - text.trimStart().length, to };
  }
}
