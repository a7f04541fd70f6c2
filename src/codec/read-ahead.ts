/** Tells sequential readers from random ones by their offsets alone, and says how far to decode ahead of them. */
import { KiB } from "../base/sizes.js";

interface Reader {
  /** Where its last read ended. */
  next: number;
  reads: number;
  travelled: number;
  /** How far it has been read ahead for. */
  ahead: number;
}

const MOST_READERS = 32;

/** Headers and skipped files leave gaps, and the kernel's own read-ahead reorders a little. */
const TOLERANCE = 512 * KiB;

/** One file read at random may take this many reads. */
const READS_TO_CONVINCE = 4;

export class ReadAhead {
  /** The most recent comes first. */
  readonly #readers: Reader[] = [];

  /** Notes a read, and returns a range to decode now, if any. `most` is the reach of one reader who is alone, and
   * `room` is what all of them may use together. */
  note(offset: number, end: number, most: number, room: number): [from: number, to: number] | undefined {
    const index = this.#readers.findIndex((reader) => Math.abs(offset - reader.next) <= TOLERANCE);
    const reader = this.#readers[index] ?? { next: offset, reads: 0, travelled: 0, ahead: 0 };
    if (index !== 0) {
      this.#readers.splice(index < 0 ? MOST_READERS - 1 : index, 1);
      this.#readers.unshift(reader);
    }
    reader.reads++;
    reader.travelled += Math.max(end - reader.next, 0);
    reader.next = Math.max(end, reader.next);
    if (reader.reads < READS_TO_CONVINCE) return undefined;

    let sequential = 0;
    for (const other of this.#readers) if (other.reads >= READS_TO_CONVINCE) sequential++;
    const reach = Math.floor(Math.min(reader.travelled * 2, most, room / sequential));
    const from = Math.max(reader.ahead, reader.next);
    // In batches, since each call has its cost.
    if (from - reader.next > reach * 0.75) return undefined;
    reader.ahead = reader.next + reach;
    return [from, reader.ahead];
  }
}
