import { lastAtMost } from "../base/bytes.js";
import { type ByteSource, clipped, fill } from "../source/source.js";
import type { Extent } from "./entry.js";

export const storedSize = (extents: readonly Extent[]) => extents.reduce((sum, extent) => sum + extent.length, 0);

/** A sparse file of `size` bytes, whose extents lie one after another in `data`. */
export function withHoles(data: ByteSource, extents: readonly Extent[], size: number): ByteSource {
  let stored = 0;
  const starts = extents.map((extent) => (stored += extent.length) - extent.length);
  return {
    size,
    async readAt(into, offset) {
      into = clipped(into, offset, size).fill(0);
      const first = lastAtMost(offset, extents.length, (index) => extents[index]!.offset);
      for (let index = Math.max(first, 0), extent; (extent = extents[index]); index++) {
        if (extent.offset >= offset + into.length) break;
        const from = Math.max(extent.offset, offset);
        const to = extent.offset + extent.length;
        if (from < to)
          await fill(data, into.subarray(from - offset, to - offset), starts[index]! + from - extent.offset);
      }
      return into.length;
    },
  };
}
