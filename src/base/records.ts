/** Records of varints and byte strings, as the index stores them. */
import { copyShort } from "./bytes.js";
import { badIndex } from "./errors.js";

export class RecordWriter {
  length = 0;
  #buffer = Buffer.allocUnsafe(256);

  /** The memory that holds the first `length` bytes. It moves as the record grows. */
  get buffer(): Buffer {
    return this.#buffer;
  }

  /** Adds `count` bytes for the caller to fill, and returns their offset in `buffer`. */
  extend(count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.#buffer.length) {
      const grown = Buffer.allocUnsafeSlow(Math.ceil(this.length * 1.5));
      this.#buffer.copy(grown, 0, 0, at);
      this.#buffer = grown;
    }
    return at;
  }

  number(value: number): this {
    for (; value >= 0x80; value = Math.floor(value / 0x80)) this.#byte(0x80 | (value % 0x80));
    return this.#byte(value);
  }

  raw(bytes: Uint8Array, start = 0, end = bytes.length): this {
    const at = this.extend(end - start);
    copyShort(bytes, start, end, this.#buffer, at);
    return this;
  }

  bytes(bytes: Uint8Array): this {
    return this.number(bytes.length).raw(bytes);
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.length);
  }

  #byte(value: number): this {
    const at = this.extend(1);
    this.#buffer[at] = value;
    return this;
  }
}

/** The record is untrusted: reading past its end throws. */
export class RecordReader {
  #at = 0;

  constructor(private readonly record: Buffer) {}

  get remaining(): number {
    return this.record.length - this.#at;
  }

  number(most = Number.MAX_SAFE_INTEGER): number {
    for (let value = 0, scale = 1; this.#at < this.record.length && scale < 2 ** 56; scale *= 0x80) {
      const byte = this.record[this.#at++]!;
      value += (byte & 0x7f) * scale;
      if (value > most) break;
      if (byte < 0x80) return value;
    }
    throw badIndex("holds an invalid number");
  }

  /** The number of items that follow, each at least a byte long. */
  count(): number {
    return this.number(this.remaining);
  }

  raw(length: number): Buffer {
    if (length > this.remaining) throw badIndex("holds a record that is cut short");
    return this.record.subarray(this.#at, (this.#at += length));
  }

  bytes(): Buffer {
    return this.raw(this.number());
  }
}
