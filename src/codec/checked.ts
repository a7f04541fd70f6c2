/** Checks members that are stored as they are against their CRC-32, once as many bytes as they hold have been read. */
import { LRUCache } from "lru-cache";
import { crc32 } from "../base/crc32.js";
import { MiB } from "../base/sizes.js";
import { type ByteSource, readExactly } from "../source/source.js";
import { checkMember } from "./members.js";

interface Progress {
  /** `checksum` covers the bytes before this offset. */
  next: number;
  checksum: number;
  served: number;
}

const MOST_FOLLOWED = 4096;

export class CheckedMembers {
  readonly #progress = new LRUCache<number, Progress>({ max: MOST_FOLLOWED });

  source(key: number, data: ByteSource, checksum: number): ByteSource {
    const { size } = data;
    return {
      size,
      readAt: async (into, offset) => {
        const count = await data.readAt(into, offset);
        const bytes = count === into.length ? into : into.subarray(0, count);
        if (count === size) checkMember({ size, checksum }, size, crc32(bytes));
        else if (count > 0) {
          const progress = await this.#follow(key, data, bytes, offset);
          if (progress.next === size) checkMember({ size, checksum }, size, progress.checksum);
        }
        return count;
      },
    };
  }

  async #follow(key: number, data: ByteSource, bytes: Uint8Array, offset: number): Promise<Progress> {
    const progress = this.#progress.get(key) ?? { next: 0, checksum: 0, served: 0 };
    this.#progress.set(key, progress);
    progress.served += bytes.length;
    extend(progress, bytes, offset);
    // Reads that came out of order have left a gap.
    while (progress.served >= data.size && progress.next < data.size) {
      const from = progress.next;
      extend(progress, await readExactly(data, from, Math.min(data.size - from, MiB)), from);
    }
    return progress;
  }
}

function extend(progress: Progress, bytes: Uint8Array, offset: number): void {
  if (offset > progress.next || offset + bytes.length <= progress.next) return;
  progress.checksum = crc32(bytes.subarray(progress.next - offset), progress.checksum);
  progress.next = offset + bytes.length;
}
