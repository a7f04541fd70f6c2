/** Reads small records from a source through one buffer, which grows while they are close together. Headers that lie
 * far apart are read alone, and the data between them is not touched. */
import { takeTurns } from "../base/async.js";
import { EMPTY } from "../base/bytes.js";
import { truncated } from "../base/errors.js";
import { KiB } from "../base/sizes.js";
import type { ByteSource } from "./source.js";

const SMALLEST_READ = 2 * KiB;
const LARGEST_READ = 256 * KiB;

/** Copying this much costs about as much as one more read. */
const SHORT_GAP = 8 * KiB;

export class Cursor {
  #memory = EMPTY;
  #start = 0;
  #length = 0;
  #readSize = SMALLEST_READ;
  #lastEnd = 0;

  /** `onRead` may throw to cancel the work. */
  constructor(
    readonly source: ByteSource,
    private readonly onRead?: (offset: number) => void,
  ) {}

  /** The bytes, if the buffer holds them. Like every result here, they are valid until the next call. */
  peek(offset: number, length: number): Buffer | undefined {
    const at = offset - this.#start;
    if (at < 0 || at + length > this.#length) return undefined;
    this.#moveTo(offset, length);
    return this.#memory.subarray(at, at + length);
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
    if (size > this.#memory.length) this.#memory = Buffer.allocUnsafeSlow(size);
    this.#start = offset;
    this.#length = 0;
    this.#length = await this.source.readAt(this.#memory.subarray(0, size), offset);
    return this.#memory.subarray(0, Math.min(length, this.#length));
  }

  /** `what` names the record, for the error if it is cut short. */
  async exactly(offset: number, length: number, what: string): Promise<Buffer> {
    const bytes = await this.upTo(offset, length);
    if (bytes.length < length) throw truncated(`the archive is truncated inside ${what}`, { offset });
    return bytes;
  }

  #moveTo(offset: number, length: number): void {
    if (offset - this.#lastEnd > SHORT_GAP) this.#readSize = SMALLEST_READ;
    this.#lastEnd = offset + length;
  }
}
