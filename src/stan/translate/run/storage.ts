// Variables, and the log of writes that lets a branch be tried and taken back.
import { Block, type Dense, elementAt, isSame, keep, type Scalar, type Tree } from "../tape/values.js";

/** For each variable, a value for some of its elements. */
export type Writes = Map<Slot, Map<number, Scalar>>;

export class Journal {
  /** How many journals are open, this one included. */
  readonly depth: number;
  private readonly originals: Writes = new Map();

  constructor(outer: Journal | undefined) {
    this.depth = (outer?.depth ?? 0) + 1;
  }

  note(slot: Slot, offset: number): void {
    const originals = this.originals.get(slot) ?? this.originals.set(slot, new Map()).get(slot)!;
    if (!originals.has(offset)) originals.set(offset, slot.get(offset));
  }

  /** Restores the variables, and returns what had changed in them. */
  undo(): Writes {
    const writes: Writes = new Map();
    for (const [slot, originals] of this.originals) {
      const changed = new Map<number, Scalar>();
      for (const [offset, original] of originals) {
        if (!isSame(slot.get(offset), original)) changed.set(offset, slot.get(offset));
        slot.set(offset, original, undefined);
      }
      if (changed.size > 0) writes.set(slot, changed);
    }
    return writes;
  }
}

/** A variable, or one member of a tuple. */
export class Slot {
  readonly name: string;
  value: Dense;
  /** A journal that was open when it was declared outlives it, and need not know of it. */
  private readonly depth: number;

  constructor(name: string, value: Dense, journal: Journal | undefined) {
    this.name = name;
    this.value = value;
    this.depth = journal?.depth ?? 0;
  }

  get(offset: number): Scalar {
    return elementAt(this.value, offset);
  }

  set(offset: number, value: Scalar, journal: Journal | undefined): void {
    if (journal && journal.depth > this.depth) journal.note(this, offset);
    if (!(this.value instanceof Block)) this.value = value;
    else (this.value.shared ? (this.value = this.value.copy()) : this.value).set(offset, value);
  }

  /** For a value of the same shape. */
  replace(value: Dense, journal: Journal | undefined): void {
    if (journal && journal.depth > this.depth)
      for (let offset = 0; offset < (value instanceof Block ? value.size : 1); offset++) journal.note(this, offset);
    this.value = keep(value);
  }
}

export type Storage = Tree<Slot>;
