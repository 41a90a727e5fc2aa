// A stack of digits in mixed bases, packed with no waste. It is one large integer, of which only the low end is ever
// touched, so the rest is set aside in words and each operation takes constant time (as in Duda's asymmetric numeral
// systems).

const wordSize = 2 ** 16;

export class InformationBuffer {
  /** `head` stays in [floor, floor × wordSize). Since both bases divide `floor`, `pop` undoes `push` exactly. */
  private readonly floor: number;
  private head: number;
  private words = new Uint16Array(64);
  private length = 0;

  /** For digits in these two bases, each at most 2¹². */
  constructor(base: number, otherBase: number) {
    this.head = this.floor = base * otherBase * 2 ** 12;
  }

  /** How much it holds. */
  get bits(): number {
    return 16 * this.length + Math.log2(this.head / this.floor);
  }

  push(digit: number, base: number): void {
    if (this.head * base >= this.floor * wordSize) {
      if (this.length === this.words.length) this.grow();
      const rest = Math.floor(this.head / wordSize);
      this.words[this.length++] = this.head - rest * wordSize;
      this.head = rest;
    }
    this.head = this.head * base + digit;
  }

  pop(base: number): number {
    const rest = Math.floor(this.head / base);
    const digit = this.head - rest * base;
    this.head = rest < this.floor ? rest * wordSize + this.words[--this.length] : rest;
    return digit;
  }

  private grow(): void {
    const words = new Uint16Array(2 * this.length);
    words.set(this.words);
    this.words = words;
  }
}
