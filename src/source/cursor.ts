/** Reads small records from a source through one buffer, which grows while they are close together. Headers that lie
 * far apart are read alone, and the data between them is not touched. */
import { takeTurns } from "../base/async.js";
import { EMPTY } from "../base/bytes.js";
import { truncated } from "../base/errors.js";
import { KiB } from "../base/sizes.js";
import type { ByteSource } from "./source.js";

const SMALLEST_READ = 4 * KiB;
const LARGEST_READ = 128 * KiB;

/** Copying this much costs about as much as one more read. */
const SHORT_GAP = 16 * KiB;

export class Cursor {
  /** Holds the bytes that `locate` finds. */
  memory = EMPTY;
  readonly #views = new Map<number, Buffer>();
  #start = 0;
  #length = 0;
  #readSize = SMALLEST_READ;
  #lastEnd = 0;

  /** `onRead` may throw to cancel the work. */
  constructor(
    readonly source: ByteSource,
    private readonly onRead?: (offset: number) => void,
  ) {}

  /** Where the bytes are in `memory`, or -1 if they need a read. Like every result here, it holds until the next read. */
  locate(offset: number, length: number): number {
    const at = offset - this.#start;
    if (at < 0 || at + length > this.#length) return -1;
    this.#moveTo(offset, length);
    return at;
  }

  /** The bytes, unless they need a read. */
  peek(offset: number, length: number): Buffer | undefined {
    const at = this.locate(offset, length);
    return at < 0 ? undefined : this.memory.subarray(at, at + length);
  }

  /** Short only at the end of the source. */
  async upTo(offset: number, length: number): Promise<Buffer> {
    const buffered = this.peek(offset, length);
    if (buffered) return buffered;
    const turn = takeTurns();
    if (turn) await turn;
    this.onRead?.(offset);
    this.#moveTo(offset, length);
    const size = Math.max(Math.min(Math.max(length, this.#readSize), this.source.size - offset), 0);
    this.#readSize = Math.min(this.#readSize * 2, LARGEST_READ);
    if (size > this.memory.length) this.#grow(size);
    this.#start = offset;
    this.#length = 0;
    this.#length = await this.source.readAt(this.#first(size), offset);
    return this.#first(Math.min(length, this.#length));
  }

  /** `what` names the record, for the error if it is cut short. */
  async exactly(offset: number, length: number, what: string): Promise<Buffer> {
    const bytes = await this.upTo(offset, length);
    if (bytes.length < length) throw truncated(`the archive is truncated inside ${what}`, { offset });
    return bytes;
  }

  #grow(size: number): void {
    this.memory = Buffer.allocUnsafeSlow(size);
    this.#views.clear();
  }

  /** Making a view costs about as much as parsing a header, and the same few lengths come again and again. */
  #first(length: number): Buffer {
    let view = this.#views.get(length);
    if (!view) this.#views.set(length, (view = this.memory.subarray(0, length)));
    if (this.#views.size > 32) this.#views.clear();
    return view;
  }

  #moveTo(offset: number, length: number): void {
    if (offset - this.#lastEnd > SHORT_GAP) this.#readSize = SMALLEST_READ;
    this.#lastEnd = offset + length;
  }
}
