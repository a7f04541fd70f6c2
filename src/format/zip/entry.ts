/** Makes an entry from a record of the central directory. */
import { uint } from "../../base/bytes.js";
import { damaged } from "../../base/errors.js";
import { type Entry, PERMISSION_MASK, type Time, TYPE, TYPE_MASK, typeOf } from "../entry.js";
import type { CentralRecord } from "./directory.js";
import { readTimesAndOwner } from "./extra.js";
import { CENTRAL, EXTRA, SEE_ZIP64 } from "./layout.js";
import { isFromDos } from "./names.js";

const DOS = { readOnly: 0x01, folder: 0x10 };

/** APPNOTE 4.4.2.2: Unix, BeOS and macOS keep a Unix mode in the upper half of the attributes. */
const UNIX_SYSTEMS = new Set([3, 16, 19]);

const SLASH = 0x2f;

/** A member's `method` is the zip's, with the general purpose flags above it. */
export const methodOf = (packed: number) => packed % 0x10000;
export const flagsOf = (packed: number) => Math.floor(packed / 0x10000);

/** 4.4.6. A day or a month of zero, as in a date that was never set, counts as the first. */
function dosTime(stamp: number): Time {
  const bits = (shift: number, count: number) => (stamp >>> shift) & ((1 << count) - 1);
  const date = Date.UTC(1980 + bits(25, 7), (bits(21, 4) || 1) - 1, bits(16, 5) || 1);
  return {
    seconds: date / 1000 + bits(11, 5) * 3600 + bits(5, 6) * 60 + bits(0, 5) * 2,
    nanoseconds: 0,
    isLocal: true,
  };
}

function modeOf(record: CentralRecord, path: Uint8Array, size: number): number {
  const attributes = uint(record.bytes, CENTRAL.attributes);
  const upper = attributes >>> 16;
  // 7-Zip and others add a Unix mode under the name of DOS; Windows puts flags of its own there, but never a type.
  const isUnix = UNIX_SYSTEMS.has(uint(record.bytes, CENTRAL.system)) || (isFromDos(record) && typeOf(upper));
  const unix = isUnix ? upper : 0;
  const isFolder =
    path[path.length - 1] === SLASH || (unix & TYPE_MASK) === TYPE.dir || (attributes & DOS.folder && size === 0);
  // zip gives data that it read from a pipe or a device the mode of that.
  const isSpecial = typeOf(unix) && (size === 0 || (unix & TYPE_MASK) === TYPE.symlink);
  const type = isFolder ? TYPE.dir : isSpecial ? unix & TYPE_MASK : TYPE.file;
  if (unix !== 0) return type | (unix & PERMISSION_MASK);
  return type | (isFolder ? 0o755 : attributes & DOS.readOnly ? 0o444 : 0o644);
}

/** 4.5.7: after the times and the owner, PKWARE's Unix field holds a device's numbers or a link's target. */
function readPkwareLink(record: CentralRecord, entry: Entry): void {
  const data = record.extras.get(EXTRA.pkwareUnix)?.subarray(12);
  if (!data?.length || entry.size > 0) return;
  const type = typeOf(entry.mode);
  if (type === "symlink") entry.details = { target: data };
  else if (type === "file") entry.linkTo = data;
  else if ((type === "char" || type === "block") && data.length >= 8)
    entry.details = { device: { major: data.readUInt32LE(0), minor: data.readUInt32LE(4) } };
}

export function entryOf(record: CentralRecord, path: Uint8Array): Entry {
  const { bytes, extras } = record;
  // 4.5.3: the Zip64 field holds just the values that did not fit, in this order.
  let wideAt = 0;
  const wide = (name: "size" | "packedSize" | "offset") => {
    const narrow = uint(bytes, CENTRAL[name]);
    const field = narrow === SEE_ZIP64 ? extras.get(EXTRA.zip64) : undefined;
    const value = field && wideAt + 8 <= field.length ? uint(field, [(wideAt += 8) - 8, 8]) : narrow;
    if (Number.isSafeInteger(value)) return value;
    throw damaged("the central directory gives an impossible size", { member: Buffer.from(path).toString() });
  };
  const size = wide("size");
  const entry: Entry = {
    path,
    linkTo: undefined,
    mode: modeOf(record, path, size),
    size,
    uid: undefined,
    gid: undefined,
    mtime: dosTime(uint(bytes, CENTRAL.time)),
    atime: undefined,
    details: undefined,
    packedSize: wide("packedSize"),
    offset: wide("offset"),
    method: uint(bytes, CENTRAL.method) + uint(bytes, CENTRAL.flags) * 0x10000,
    checksum: uint(bytes, CENTRAL.checksum),
  };
  readTimesAndOwner(extras, entry);
  readPkwareLink(record, entry);
  return entry;
}
