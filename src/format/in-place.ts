import { type ByteSource, slice } from "../source/source.js";
import type { MemberReader } from "./format.js";

/** The `open` of a format whose members lie in the archive as they are. */
export const readInPlace =
  (source: ByteSource): MemberReader =>
  (member) =>
    slice(source, member.offset, member.size);
