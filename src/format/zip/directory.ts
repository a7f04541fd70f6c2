/** Steps through the records of a central directory. */
import { uint } from "../../base/bytes.js";
import { damaged } from "../../base/errors.js";
import type { Cursor } from "../../source/cursor.js";
import type { Directory } from "./end.js";
import { Extras } from "./extra.js";
import { CENTRAL } from "./layout.js";

/** Valid until the next is read. */
export interface CentralRecord {
  bytes: Buffer;
  name: Buffer;
  extras: Extras;
}

const SIGNATURE = Buffer.from(CENTRAL.signature, "latin1").readUInt32LE();

/** The directory's size says where it ends, since the count wraps in a zip that needed Zip64 and lacks it. */
export async function eachRecord(
  cursor: Cursor,
  directory: Directory,
  visit: (record: CentralRecord) => Promise<void> | undefined,
): Promise<void> {
  const end = directory.start + directory.size;
  let count = 0;
  let offset = directory.start;
  for (; offset + CENTRAL.length <= end; count++) {
    const fixed =
      cursor.peek(offset, CENTRAL.length) ?? (await cursor.exactly(offset, CENTRAL.length, "its directory"));
    if (fixed.readUInt32LE(0) !== SIGNATURE) break;
    const nameEnd = CENTRAL.length + uint(fixed, CENTRAL.nameLength);
    const extraEnd = nameEnd + uint(fixed, CENTRAL.extraLength);
    const length = extraEnd + uint(fixed, CENTRAL.commentLength);
    if (offset + length > end) break;
    const bytes = cursor.peek(offset, length) ?? (await cursor.exactly(offset, length, "its directory"));
    const work = visit({
      bytes,
      name: bytes.subarray(CENTRAL.length, nameEnd),
      extras: new Extras(bytes, nameEnd, extraEnd),
    });
    if (work) await work;
    offset += length;
  }
  // Some writers hold the count at its highest value. A signature of the directory may follow the last record.
  const isCountUnknown = directory.count === 0xffff && count >= 0xffff && offset === end;
  if (count % 0x10000 !== directory.count % 0x10000 && !isCountUnknown)
    throw damaged(`the central directory has ${count} sound entries, but its end record says ${directory.count}`, {
      offset,
    });
}
