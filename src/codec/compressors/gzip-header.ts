/** The header of a gzip member (RFC 1952, 2.3). */
import { hasSignature, uint, untilNul } from "../../base/bytes.js";
import { crc32 } from "../../base/crc32.js";

export const SIGNATURE = "\x1f\x8b\x08";
export const HEADER = { size: 10, flags: [3, 1], mtime: [4, 4], level: [8, 1], system: [9, 1] } as const;
export const FLAG = { checksum: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };

export interface Header {
  length: number;
  mtime: number;
  extra?: Buffer;
  name?: Buffer;
  comment?: Buffer;
  problem?: string;
}

/** Undefined if the bytes end before the header does. */
export function parseHeader(bytes: Buffer): Header | undefined {
  if (bytes.length < HEADER.size + 2) return undefined;
  const flags = uint(bytes, HEADER.flags);
  const header: Header = { length: HEADER.size, mtime: uint(bytes, HEADER.mtime) };
  if (!hasSignature(bytes, SIGNATURE) || flags & FLAG.reserved)
    return { ...header, problem: "a gzip header is invalid" };
  if (flags & FLAG.extra) {
    header.length += 2 + bytes.readUInt16LE(HEADER.size);
    header.extra = bytes.subarray(HEADER.size + 2, header.length);
  }
  for (const field of ["name", "comment"] as const)
    if (flags & FLAG[field]) header.length += (header[field] = untilNul(bytes, header.length)).length + 1;
  const covered = header.length;
  if (flags & FLAG.checksum) header.length += 2;
  if (header.length > bytes.length) return undefined;
  if (flags & FLAG.checksum && bytes.readUInt16LE(covered) !== (crc32(bytes.subarray(0, covered)) & 0xffff))
    header.problem = "a gzip header fails its CRC";
  return header;
}
