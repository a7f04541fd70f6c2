import { type ByteSource, slice } from "../source/source.js";
import type { Member } from "./entry.js";
import type { MemberReader, Stored } from "./format.js";

/** The `open` of a format whose members lie in the archive as they are. */
export const readInPlace =
  (source: ByteSource): MemberReader =>
  (member) =>
    slice(source, member.offset, member.size);

export function describeInPlace(source: ByteSource, { offset, size }: Member): Stored {
  return { offset, data: slice(source, offset, size), method: "stored", isEncrypted: false, extraFields: [] };
}
