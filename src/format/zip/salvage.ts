/** Rebuilds the records of a lost central directory from the members' own headers. Those hold no modes or link types. */
import { hasSignature, putUint, uint, uintAt } from "../../base/bytes.js";
import { KiB, MiB } from "../../base/sizes.js";
import type { Cursor } from "../../source/cursor.js";
import { type CentralRecord, fieldOf } from "./directory.js";
import { Extras } from "./extra.js";
import { CENTRAL, DESCRIPTOR_SIGNATURE, EXTRA, FLAG, LOCAL, SEE_ZIP64 } from "./layout.js";

export interface Found {
  record: CentralRecord;
  offset: number;
  sizes: { size: number; packedSize: number; checksum: number };
}

/** The next offset at which "PK" and two small numbers stand, or the end. */
async function nextSignature(cursor: Cursor, from: number): Promise<number> {
  for (; from + 4 <= cursor.source.size; from += 4 * KiB - 3) {
    const bytes = await cursor.upTo(from, 4 * KiB);
    for (let at = -1; (at = bytes.indexOf("PK", at + 1)) >= 0 && at + 4 <= bytes.length;)
      if (bytes[at + 2]! < 8 && bytes[at + 3] === bytes[at + 2]! + 1) return from + at;
  }
  return cursor.source.size;
}

/** APPNOTE 4.3.9: the sizes follow the data, in 4 or 8 bytes, perhaps after a signature. They are the real ones where
 * the packed size is the distance back to the data's start. */
async function findDescriptor(cursor: Cursor, start: number): Promise<Found["sizes"] | undefined> {
  for (let at = start - 1; at < cursor.source.size;) {
    at = await nextSignature(cursor, at + 1);
    const isSigned = hasSignature(await cursor.upTo(at, 4), DESCRIPTOR_SIGNATURE);
    for (const width of [8, 4]) {
      const length = 4 + 2 * width;
      const packedSize = (isSigned ? at : at - length) - start;
      const bytes = packedSize >= 0 ? await cursor.upTo(isSigned ? at + 4 : at - length, length) : undefined;
      const size =
        bytes?.length === length && uintAt(bytes, 4, width) === packedSize ? uintAt(bytes, 4 + width, width) : -1;
      // The narrow descriptor of an empty file passes for a wide one, whose size is then the next signature.
      if (bytes && size >= 0 && size <= (packedSize + 1) * MiB)
        return { checksum: uintAt(bytes, 0, 4), packedSize, size };
    }
  }
  return undefined;
}

async function readRecord(cursor: Cursor, offset: number): Promise<CentralRecord | undefined> {
  const fixed = await cursor.upTo(offset, LOCAL.length);
  if (fixed.length < LOCAL.length || !hasSignature(fixed, LOCAL.signature)) return undefined;
  const nameLength = uint(fixed, LOCAL.nameLength);
  const length = LOCAL.length + nameLength + uint(fixed, LOCAL.extraLength);
  const local = await cursor.upTo(offset, length);
  if (local.length < length || nameLength === 0 || uint(local, LOCAL.versionNeeded) % 256 > 63) return undefined;
  const bytes = Buffer.concat([Buffer.alloc(CENTRAL.length), local.subarray(LOCAL.length)]);
  for (const field of ["flags", "method", "time", "checksum", "packedSize", "size"] as const)
    putUint(bytes, CENTRAL[field], uint(local, LOCAL[field]));
  const nameEnd = CENTRAL.length + nameLength;
  return {
    bytes,
    at: 0,
    name: bytes.subarray(CENTRAL.length, nameEnd),
    extras: new Extras(bytes, nameEnd, bytes.length),
  };
}

function declaredSizes(record: CentralRecord): Found["sizes"] {
  const wide = record.extras.get(EXTRA.zip64);
  const sizeOf = (name: "size" | "packedSize", at: number) =>
    fieldOf(record, CENTRAL[name]) === SEE_ZIP64 && wide && wide.length >= 16
      ? uintAt(wide, at, 8)
      : fieldOf(record, CENTRAL[name]);
  return { size: sizeOf("size", 0), packedSize: sizeOf("packedSize", 8), checksum: fieldOf(record, CENTRAL.checksum) };
}

/** Each member's data is stepped over, so a zip that is stored inside stays one member. */
export async function* localRecords(cursor: Cursor): AsyncGenerator<Found> {
  // Each failed search reads to the end of the file.
  let failures = 0;
  for (let offset = 0; (offset = await nextSignature(cursor, offset)) < cursor.source.size && failures < 8;) {
    const record = await readRecord(cursor, offset);
    const start = offset + LOCAL.length + (record?.bytes.length ?? 0) - CENTRAL.length;
    const hasDescriptor = record && fieldOf(record, CENTRAL.flags) & FLAG.descriptor;
    const sizes = hasDescriptor ? await findDescriptor(cursor, start) : record && declaredSizes(record);
    if (record && sizes && Number.isSafeInteger(sizes.size + sizes.packedSize)) {
      yield { record, offset, sizes };
      offset = start + sizes.packedSize;
    } else {
      if (hasDescriptor) failures++;
      offset++;
    }
  }
}
