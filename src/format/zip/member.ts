/** A zip member is a slice of the archive, then a decoder, then a checksum. */
import { hasSignature, uint } from "../../base/bytes.js";
import { damaged, unsupported } from "../../base/errors.js";
import { CheckedMembers } from "../../codec/checked.js";
import { deflate } from "../../codec/deflate.js";
import { type ByteSource, readExactly, slice } from "../../source/source.js";
import type { MemberReader, ReadContext } from "../format.js";
import { flagsOf, methodOf } from "./entry.js";
import { FLAG, LOCAL, METHOD } from "./layout.js";

/** The central directory's lengths will not do: a writer may put different extra fields in each copy. */
async function findData(zip: ByteSource, offset: number): Promise<number> {
  const header = await readExactly(zip, offset, LOCAL.length);
  if (!hasSignature(header, LOCAL.signature))
    throw damaged("there is no member header where the central directory says", { offset });
  return offset + LOCAL.length + uint(header, LOCAL.nameLength) + uint(header, LOCAL.extraLength);
}

export function readMembers(zip: ByteSource, { streams }: ReadContext): MemberReader {
  const stored = new CheckedMembers();
  return async ({ offset, size, packedSize, method, checksum }) => {
    if (flagsOf(method) & FLAG.encrypted) throw unsupported("this member is encrypted");
    const input = slice(zip, await findData(zip, offset), packedSize);
    if (methodOf(method) === METHOD.deflate)
      return streams.source({ key: offset, input, method: deflate, size, checksum });
    if (methodOf(method) !== METHOD.stored)
      throw unsupported(`compression method ${methodOf(method)} is not supported`);
    if (size !== packedSize) throw damaged("this member is stored, yet its two sizes differ", { offset });
    return stored.source(offset, input, checksum);
  };
}
