import { BLOCK_SIZE, cache } from "./cache.js";
import type { Decoding } from "./decoding.js";

export interface Block {
  /** From `cache.allocate`. The first `length` bytes count. */
  buffer: Buffer;
  length: number;
  checksum: number;
}

/** How much one job decodes: enough to repay the trip to another thread, little enough that others get their turn. */
export const jobSize = () => Math.min(Math.max(Math.floor(cache.budget / 32 / BLOCK_SIZE), 1), 8) * BLOCK_SIZE;

/** Decodes up to `length` bytes into blocks, which the caller owns. They begin with `partial`, if it is given. */
export async function decodeBlocks(decoding: Decoding, length: number, stopFrom?: number, partial?: Block) {
  const held = partial?.length ?? 0;
  const buffers = Array.from(
    { length: Math.ceil((held + length) / BLOCK_SIZE) },
    (_, index) => (index === 0 && partial?.buffer) || cache.allocate(),
  );
  const outputs = buffers.map((buffer, index) => buffer.subarray(index ? 0 : held, held + length - index * BLOCK_SIZE));
  const { produced, checksums, stop } = await decoding.fill(outputs, stopFrom, partial?.checksum);
  for (const unused of buffers.splice(Math.ceil((held + produced) / BLOCK_SIZE))) cache.free(unused);
  const blocks = buffers.map<Block>((buffer, index) => ({
    buffer,
    length: Math.min(held + produced - index * BLOCK_SIZE, BLOCK_SIZE),
    checksum: checksums[index]!,
  }));
  return { blocks, produced, stop };
}
