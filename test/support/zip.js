/** A zip writer that writes what it is told, sound or not. Names and contents are strings or bytes. */
import { crc32, deflateRawSync } from "node:zlib";

export const SYSTEM = { dos: 0, unix: 3, ntfs: 10, macos: 19 };

const joined = (parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

/** Little-endian. A value that does not fit wraps round. */
export function integer(width, value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
  return bytes.subarray(0, width);
}

export const [u8, u16, u32, u64] = [1, 2, 4, 8].map((width) => (value) => integer(width, value));

export const extraField = (id, ...parts) => joined([u16(id), u16(joined(parts).length), ...parts]);

export const dosTime = (year, month, day, hour = 0, minute = 0, second = 0) =>
  (((year - 1980) << 25) | (month << 21) | (day << 16) | (hour << 11) | (minute << 5) | (second >> 1)) >>> 0;

function withDefaults({ path, target, content = target ?? "", method = "stored", system = SYSTEM.unix, ...entry }) {
  const type = entry.type ?? (target ? 0o120000 : String(path).endsWith("/") ? 0o040000 : 0o100000);
  const mode = type | (entry.mode ?? { 0o120000: 0o777, 0o040000: 0o755 }[type] ?? 0o644);
  const data = entry.data ?? (method === "deflate" ? deflateRawSync(content) : Buffer.from(content));
  const isUtf8 = typeof path === "string" && Buffer.byteLength(path) > path.length;
  return {
    name: Buffer.from(path),
    system,
    data,
    method: { stored: 0, deflate: 8 }[method] ?? method,
    flags: (isUtf8 ? 0x800 : 0) | (entry.descriptor ? 0x8 : 0),
    time: dosTime(2023, 11, 14, 22, 13, 20),
    attributes: system === SYSTEM.unix ? mode * 0x10000 : 0,
    crc: crc32(content),
    size: Buffer.byteLength(content),
    packedSize: data.length,
    extra: entry.mtime === undefined ? "" : extraField(0x5455, u8(1), u32(entry.mtime)),
    localExtra: "",
    comment: "",
    ...entry,
  };
}

/** The fields that the two headers share, from the version needed to the length of the extra fields. */
function sharedFields({ zip64, flags, method, time, crc, packedSize, size, name }, extra) {
  const sizes = zip64 ? [-1, -1] : [packedSize, size];
  const words = [time, crc, ...sizes].map(u32);
  return joined([...[zip64 ? 45 : 20, flags, method].map(u16), ...words, u16(name.length), u16(extra.length)]);
}

function localHeader(entry) {
  const known = entry.descriptor ? { ...entry, crc: 0, size: 0, packedSize: 0 } : entry;
  const extra = joined([entry.zip64 ? extraField(1, u64(known.size), u64(known.packedSize)) : "", entry.localExtra]);
  return joined(["PK\x03\x04", sharedFields(known, extra), entry.name, extra]);
}

function descriptorOf({ descriptor, zip64, crc, packedSize, size }) {
  if (!descriptor) return Buffer.alloc(0);
  return joined([
    descriptor === "unsigned" ? "" : "PK\x07\x08",
    u32(crc),
    ...[packedSize, size].map(zip64 ? u64 : u32),
  ]);
}

function centralRecord(entry) {
  const { zip64, size, packedSize, offset, comment } = entry;
  const extra = joined([zip64 ? extraField(1, ...[size, packedSize, offset].map(u64)) : "", entry.extra]);
  const rest = [u16(Buffer.byteLength(comment)), u32(0), u32(entry.attributes), u32(zip64 ? -1 : offset)];
  const start = ["PK\x01\x02", u8(30), u8(entry.system)];
  return joined([...start, sharedFields(entry, extra), ...rest, entry.name, extra, comment]);
}

function endRecords({ count, size, offset, zip64, disks = 1, comment = "" }) {
  const end64 = ["PK\x06\x06", u64(44), u16(45), u16(45), ...[0, count, count, size, offset].map(u64)];
  const locator = ["PK\x06\x07", u32(0), u64(offset + size), u32(disks)];
  const fields = zip64 ? Buffer.alloc(12, 0xff) : joined([u16(count), u16(count), u32(size), u32(offset)]);
  const end = ["PK\x05\x06", u32(0), fields, u16(Buffer.byteLength(comment)), comment];
  return joined(zip64 ? [...end64, ...locator, ...end] : end);
}

/** The zip in pieces. An entry's `zeros` is a run of zeros before its data, and appears here as a number. */
export function zipParts(entries, { prefix = "", countsPrefix = false, trailing = "", ...options } = {}) {
  const parts = [Buffer.from(prefix)];
  const records = [];
  let offset = countsPrefix ? parts[0].length : 0;
  for (const given of entries) {
    const entry = withDefaults({ zip64: options.zip64, offset, ...given });
    const pieces = [localHeader(entry), ...(entry.zeros ? [entry.zeros] : []), entry.data, descriptorOf(entry)];
    parts.push(...pieces);
    records.push(centralRecord(entry));
    for (const piece of pieces) offset += piece.length ?? piece;
  }
  const directory = Buffer.concat(records);
  const end = endRecords({ count: entries.length, size: directory.length, offset, ...options });
  return [...parts, directory, end, Buffer.from(trailing)];
}

/**
 * An entry is `{ path, content, method, mode, mtime, target, descriptor, zip64 }`, and may replace any field of
 * `withDefaults`. `method` is "stored", "deflate" or a number. A `target` makes a symlink, and a trailing slash a
 * folder. The options are `prefix`, `countsPrefix`, `trailing` and the fields of `endRecords`.
 */
export const zipOf = (entries, options) => Buffer.concat(zipParts(entries, options));
