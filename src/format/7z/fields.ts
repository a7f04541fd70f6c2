/** The values that a 7z header is made of (7zFormat.txt). */
import { damaged, unsupported } from "../../base/errors.js";
import { type Limits, overLimit } from "../../base/limits.js";

export const ID = {
  end: 0,
  header: 1,
  archiveProperties: 2,
  additionalStreams: 3,
  mainStreams: 4,
  files: 5,
  packInfo: 6,
  unpackInfo: 7,
  substreams: 8,
  size: 9,
  crc: 10,
  folder: 11,
  unpackSize: 12,
  substreamCount: 13,
  emptyStream: 14,
  emptyFile: 15,
  anti: 16,
  name: 17,
  ctime: 18,
  atime: 19,
  mtime: 20,
  attributes: 21,
  encodedHeader: 23,
} as const;

export const invalid = (problem: string) => damaged(`the 7z header is invalid: ${problem}`);

export const times = <Item>(count: number, make: (index: number) => Item) =>
  Array.from({ length: count }, (_, index) => make(index));

export class Fields {
  #at = 0;

  constructor(
    private readonly header: Buffer,
    readonly limits: Limits,
  ) {}

  get remaining(): number {
    return this.header.length - this.#at;
  }

  byte(): number {
    return this.header[this.#skip(1)]!;
  }

  bytes(length: number): Buffer {
    return this.header.subarray(this.#skip(length), this.#at);
  }

  uint32(): number {
    return this.header.readUInt32LE(this.#skip(4));
  }

  uint64(): bigint {
    return this.header.readBigUInt64LE(this.#skip(8));
  }

  /** The first byte's leading ones count the bytes that follow, and its other bits are the highest. */
  number(most = Number.MAX_SAFE_INTEGER): number {
    const first = this.byte();
    const length = Math.clz32(~(first << 24));
    let value = (first & (0x7f >> length)) * 256 ** length;
    for (let index = 0; index < length; index++) value += this.byte() * 256 ** index;
    if (value > most) throw invalid("a number is too large");
    return value;
  }

  /** A number of items, each of which takes a byte or more of what follows. */
  count(): number {
    return this.checkCount(this.number());
  }

  checkCount(count: number): number {
    if (count > this.remaining) throw invalid(`it is too short for ${count} items`);
    if (count > this.limits.entries) throw overLimit(this.limits, "entries", `the archive has ${count} entries`);
    return count;
  }

  /** Takes the id if it comes next. */
  accept(id: number): boolean {
    if (this.header[this.#at] !== id) return false;
    this.#at++;
    return true;
  }

  expect(id: number): void {
    if (!this.accept(id)) throw invalid(`property ${id} is missing`);
  }

  /** The format lets a list lie in another stream, but 7-Zip never writes one so. */
  expectInline(): void {
    if (this.byte() !== 0) throw unsupported("a 7z header in several streams is not supported");
  }

  bits(count: number): boolean[] {
    const bytes = this.bytes(Math.ceil(count / 8));
    return times(count, (index) => (bytes[index >> 3]! & (0x80 >> (index & 7))) !== 0);
  }

  /** Which of the items have a value. */
  defined(count: number): boolean[] {
    return this.byte() ? times(count, () => true) : this.bits(count);
  }

  checksums(count: number): (number | undefined)[] {
    return this.accept(ID.crc) ? this.defined(count).map((has) => (has ? this.uint32() : undefined)) : [];
  }

  /** UTF-16, up to a zero. */
  name(): string {
    const start = this.#at;
    while (this.byte() | this.byte());
    return this.header.toString("utf16le", start, this.#at - 2);
  }

  #skip(length: number): number {
    if (length > this.remaining) throw invalid("it is cut short");
    return (this.#at += length) - length;
  }
}
