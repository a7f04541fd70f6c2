/** A zip says little about how its names are encoded. This goes by the best evidence that each entry has. */
import { isUtf8 } from "node:buffer";
import { isAscii } from "../../base/bytes.js";
import { crc32 } from "../../base/crc32.js";
import type { Recode } from "../encoding.js";
import { type CentralRecord, fieldOf } from "./directory.js";
import { CENTRAL, EXTRA, FLAG } from "./layout.js";

/** APPNOTE 4.4.2.2: DOS, OS/2, NTFS and VFAT. Info-ZIP numbers NTFS as 11. */
const DOS_SYSTEMS = new Set([0, 6, 10, 11, 14]);

export const isFromDos = (record: CentralRecord) => DOS_SYSTEMS.has(fieldOf(record, CENTRAL.system));

/** The name in UTF-8, if the entry says that it is. The CRC shows that no older tool has renamed it since (4.6.9). */
function declaredName(record: CentralRecord): Buffer | undefined {
  const { name, extras } = record;
  if (fieldOf(record, CENTRAL.flags) & FLAG.utf8) return name;
  const field = extras.get(EXTRA.unicodePath);
  if (field && field.length > 5 && field[0] === 1 && field.readUInt32LE(1) === crc32(name)) return field.subarray(5);
  return undefined;
}

/** The name in UTF-8, or undefined if that takes a guess at the code page. */
export function decodedName(record: CentralRecord, chosen: Recode | undefined): Buffer | undefined {
  const { name } = record;
  return declaredName(record) ?? (isAscii(name) ? name : chosen ? chosen(name) : isUtf8(name) ? name : undefined);
}

const BACKSLASH = 0x5c;
const SLASH = 0x2f;

/** After decoding, because in Shift JIS and others 0x5c is also the second half of some characters. */
export const withSlashes = (name: Buffer): Uint8Array =>
  name.includes(BACKSLASH) ? name.map((byte) => (byte === BACKSLASH ? SLASH : byte)) : name;
