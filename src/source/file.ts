/** A local file or block device. Reads fail once the file has changed, so that old and new bytes never mix. */
import { type BigIntStats, closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { constants as os } from "node:os";
import { addon, hasAddon } from "../base/addon.js";
import { Condition } from "../base/async.js";
import { misuse, SeekfsError, systemError } from "../base/errors.js";
import { MiB } from "../base/sizes.js";
import { type ByteSource, clipped } from "./source.js";

/** Up to this size, copying from the page cache costs less than a trip to another thread. */
const LARGEST_INLINE_READ = MiB;

export class FileSource implements ByteSource {
  readonly #expected = Buffer.allocUnsafe(16);
  readonly #idle = new Condition();
  #waitingReads = 0;
  #isClosed = false;

  /** Takes over `fd`. Without `stats` the file is one that we write ourselves, and may change. */
  constructor(
    readonly fd: number,
    public size: number,
    readonly stats?: BigIntStats,
  ) {
    this.#expected.writeBigInt64LE(stats?.isFile() ? stats.size : -1n, 0);
    this.#expected.writeBigInt64LE(BigInt.asIntN(64, stats?.mtimeNs ?? 0n), 8);
  }

  async readAt(into: Uint8Array, offset: number): Promise<number> {
    if (this.#isClosed) throw new SeekfsError("EBADF", "the archive is closed");
    into = clipped(into, offset, this.size);
    let result = -os.errno.EAGAIN;
    if (!hasAddon()) result = this.#readPortably(into, offset);
    else if (into.length <= LARGEST_INLINE_READ) result = addon().readFile(this.fd, into, offset, this.#expected);
    if (result === -os.errno.EAGAIN) {
      this.#waitingReads++;
      result = await new Promise((resolve) => addon().readFile(this.fd, into, offset, this.#expected, resolve));
      if (--this.#waitingReads === 0) this.#idle.notify();
    }
    if (result === -os.errno.ESTALE)
      throw new SeekfsError("ERR_CHANGED", "the file has changed since it was opened", { remedy: "Open it again" });
    if (result < 0) throw systemError(result, { offset });
    return result;
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (this.#waitingReads > 0) await this.#idle.wait();
    closeSync(this.fd);
  }

  /** Synchronous, because libuv's pool may be full of reads that wait for this process's own mount. */
  #readPortably(into: Uint8Array, offset: number): number {
    let done = 0;
    for (let count = 1; count > 0 && done < into.length; done += count)
      count = readSync(this.fd, into, done, Math.min(into.length - done, 2 ** 30), offset + done);
    if (!this.stats?.isFile()) return done;
    const { size, mtimeNs } = fstatSync(this.fd, { bigint: true });
    return size === this.stats.size && mtimeNs === this.stats.mtimeNs ? done : -os.errno.ESTALE;
  }
}

/** stat gives no size for a block device, and Node has no lseek. */
function probeSize(fd: number): number {
  const byte = Buffer.alloc(1);
  let size = 0;
  for (let step = 2 ** 51; step >= 1; step /= 2) if (readSync(fd, byte, 0, 1, size + step - 1) === 1) size += step;
  return size;
}

export const cannotSeek = () =>
  misuse("this is a pipe or a device, in which seekfs cannot seek", "Save the archive to a file first");

export function openFile(path: string | Buffer): FileSource {
  // Non-blocking, or a named pipe would keep us waiting for its writer.
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(fd, { bigint: true });
    if (stats.isDirectory()) throw new SeekfsError("EISDIR", "this is a folder");
    if (stats.isFile()) return new FileSource(fd, Number(stats.size), stats);
    if (stats.isBlockDevice()) return new FileSource(fd, probeSize(fd), stats);
    throw cannotSeek();
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}
