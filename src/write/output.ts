/** The file that `pack` writes. Parts are made on several threads, and written in the order in which they were queued. */
import { closeSync, fdatasyncSync, openSync, renameSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { ignore } from "../base/async.js";
import { placed } from "../base/errors.js";
import { KiB } from "../base/sizes.js";
import { threadCount } from "../codec/resources.js";
import { FileSource } from "../source/file.js";
import type { ByteSource } from "../source/source.js";
import { writeFully } from "../source/spool.js";

const BATCH = 256 * KiB;
const MOST_QUEUED = 256;

export class Output {
  readonly temporary: string;
  /** Counts what `write` has been given. */
  size = 0;
  readonly #fd: number;
  readonly #queue: { finish: () => Promise<void>; weight: number }[] = [];
  readonly #batch = Buffer.allocUnsafeSlow(BATCH);
  #batched = 0;
  #weight = 0;

  constructor(
    private readonly path: string,
    private readonly blockSize: number,
  ) {
    this.temporary = join(dirname(path), `.${basename(path).slice(0, 50)}.${process.pid}.tmp`);
    this.#fd = this.#blaming(() => openSync(this.temporary, "wx+"));
  }

  /** `use` runs when `work` is done and all that was queued before has been used. Waits while too much is under way. */
  async queue<Result>(work: Result | Promise<Result>, weight: number, use: (result: Result) => void): Promise<void> {
    Promise.resolve(work).catch(ignore);
    this.#queue.push({ finish: async () => use(await work), weight });
    this.#weight += weight;
    while (this.#weight > 2 * threadCount() * this.blockSize || this.#queue.length > MOST_QUEUED)
      await this.#finishOne();
  }

  async drain(): Promise<void> {
    while (this.#queue.length > 0) await this.#finishOne();
  }

  write(bytes: Buffer): void {
    if (this.#batched + bytes.length > BATCH) this.#flush();
    if (bytes.length > BATCH) this.#blaming(() => writeFully(this.#fd, bytes, this.size));
    else this.#batched += bytes.copy(this.#batch, this.#batched);
    this.size += bytes.length;
  }

  rewrite(bytes: Buffer, offset: number): void {
    this.#flush();
    this.#blaming(() => writeFully(this.#fd, bytes, offset));
  }

  /** What has been written so far. */
  written(): ByteSource {
    this.#flush();
    return new FileSource(this.#fd, this.size);
  }

  commit(): void {
    this.#flush();
    this.#blaming(() => {
      fdatasyncSync(this.#fd);
      renameSync(this.temporary, this.path);
    });
  }

  /** Removes the file unless it was committed. */
  close(): void {
    closeSync(this.#fd);
    rmSync(this.temporary, { force: true });
  }

  async #finishOne(): Promise<void> {
    const { finish, weight } = this.#queue.shift()!;
    this.#weight -= weight;
    await finish();
  }

  #flush(): void {
    this.#blaming(() => writeFully(this.#fd, this.#batch.subarray(0, this.#batched), this.size - this.#batched));
    this.#batched = 0;
  }

  #blaming<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw placed(error, { archive: this.path });
    }
  }
}
