/** The 512-byte tar header, in the dialects that POSIX.1-2017 (pax, "ustar Interchange Format"), the GNU tar manual
 * ("Basic Tar Format") and star(5) describe. */
import { type Field, hasSignature, uintAt, untilNul } from "../../base/bytes.js";

export const BLOCK = 512;

export const HEADER = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  linkName: [157, 100],
  magic: [257, 8],
  user: [265, 32],
  group: [297, 32],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
} as const;

/** GNU and star each put other things where ustar has its prefix. */
export const GNU = { atime: [345, 12], ctime: [357, 12], sparse: [386, 97], realSize: [483, 12] } as const;
export const STAR = { prefix: [345, 131], atime: [476, 12], ctime: [488, 12], magic: [508, 4] } as const;

export type Dialect = "v7" | "ustar" | "gnu" | "star";

const SPACE = 0x20;
const ZERO = 0x30;

export const textAt = (header: Buffer, field: Field) => untilNul(header, field[0], field[0] + field[1]);

/** Octal, padded with spaces or NULs; or, with the top bit set, GNU's base 256 in two's complement. NaN if neither. */
export function numberAt(header: Buffer, field: Field): number {
  let at = field[0];
  const end = at + field[1];
  let value = 0;
  if (header[at]! & 0x80) {
    const flip = header[at]! & 0x40 ? 0xff : 0;
    for (value = (header[at++]! ^ flip) & 0x3f; at < end; at++) value = value * 256 + (header[at]! ^ flip);
    return value > Number.MAX_SAFE_INTEGER ? NaN : flip ? -value - 1 : value;
  }
  while (at < end && (header[at] === SPACE || header[at] === 0)) at++;
  for (; at < end && (header[at]! & 0xf8) === ZERO; at++) value = value * 8 + header[at]! - ZERO;
  return at === end || header[at] === SPACE || header[at] === 0 ? value : NaN;
}

/** Words are summed four times as fast as bytes, and a copy costs less than a view of them. */
const words = new Int32Array(BLOCK / 4);
const wordBytes = new Uint8Array(words.buffer);

/** The sum of the header's bytes, with its checksum field taken as spaces. */
export function checksumOf(header: Buffer): number {
  wordBytes.set(header.length === BLOCK ? header : header.subarray(0, BLOCK));
  words[HEADER.checksum[0] / 4] = words[HEADER.checksum[0] / 4 + 1] = 0;
  let pairs = 0;
  for (let at = 0; at < BLOCK / 4; at++)
    pairs = (pairs + (words[at]! & 0xff00ff) + ((words[at]! >>> 8) & 0xff00ff)) | 0;
  // Each half holds the sum of 252 bytes, which fits.
  return (pairs & 0xffff) + (pairs >>> 16) + SPACE * HEADER.checksum[1];
}

export function isHeader(block: Buffer): boolean {
  if (block.length < BLOCK) return false;
  const stored = numberAt(block, HEADER.checksum);
  if (!(stored > 0)) return false;
  const sum = checksumOf(block);
  // Sun's and HP's tar summed the bytes as signed.
  return stored === sum || stored === sum - 256 * block.subarray(0, BLOCK).filter((byte) => byte >= 0x80).length;
}

export function dialectOf(header: Buffer): Dialect {
  const at = HEADER.magic[0];
  if (uintAt(header, at, 4) !== 0x61747375 /* "usta" */) return "v7";
  if (header[at + 5] === SPACE) return "gnu";
  return header[STAR.magic[0]] !== 0 && hasSignature(header, "tar\0", STAR.magic[0]) ? "star" : "ustar";
}

const SLASH = Buffer.from("/");

export function pathOf(header: Buffer, dialect: Dialect): Buffer {
  const name = textAt(header, HEADER.name);
  if (header[HEADER.prefix[0]] === 0 || dialect === "v7") return name;
  // Go before 1.8 wrote a ustar prefix under GNU's magic.
  if (dialect === "gnu" && !Number.isNaN(numberAt(header, GNU.atime) + numberAt(header, GNU.ctime))) return name;
  return Buffer.concat([textAt(header, dialect === "star" ? STAR.prefix : HEADER.prefix), SLASH, name]);
}
