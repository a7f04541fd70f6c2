/** Traditional PKWARE encryption (APPNOTE 6.1). Its state depends on every byte before, so states are kept as a member
 * is first read. */
import { KiB } from "../../base/sizes.js";
import { type ByteSource, clipped, readExactly } from "../../source/source.js";
import { takeTurns } from "../../base/async.js";

const HEADER_SIZE = 12;

const STRIDE = 64 * KiB;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

type Keys = readonly [number, number, number];

/** Decrypts in place, or takes in bytes that are plain already. */
function advance([a, b, c]: Keys, bytes: Uint8Array, isEncrypted = true): Keys {
  for (let at = 0; at < bytes.length; at++) {
    if (isEncrypted) bytes[at]! ^= Math.imul(c | 2, (c | 2) ^ 1) >>> 8;
    a = CRC_TABLE[(a ^ bytes[at]!) & 0xff]! ^ (a >>> 8);
    b = (Math.imul(b + (a & 0xff), 0x08088405) + 1) | 0;
    c = CRC_TABLE[(c ^ (b >>> 24)) & 0xff]! ^ (c >>> 8);
  }
  return [a, b, c];
}

/** Undefined unless the header ends with one of `checkBytes`, which one wrong password in a hundred or so passes. */
export async function openZipCrypto(stored: ByteSource, password: Uint8Array, checkBytes: number[]) {
  const header = await readExactly(stored, 0, HEADER_SIZE);
  const states = [advance(advance([0x12345678, 0x23456789, 0x34567890], password, false), header)];
  if (!checkBytes.includes(header.readUInt8(HEADER_SIZE - 1))) return undefined;
  const size = stored.size - HEADER_SIZE;

  const readAt = async (into: Uint8Array, offset: number) => {
    into = clipped(into, offset, size);
    const end = into.length && offset + into.length;
    for (let index = Math.min(Math.floor(offset / STRIDE), states.length - 1); index * STRIDE < end; index++) {
      const start = index * STRIDE;
      const bytes = await readExactly(stored, HEADER_SIZE + start, Math.min(STRIDE, size - start));
      states[index + 1] = advance(states[index]!, bytes);
      if (start + bytes.length > offset) bytes.copy(into, Math.max(start - offset, 0), Math.max(offset - start, 0));
      await takeTurns();
    }
    return into.length;
  };
  return { size, readAt } satisfies ByteSource;
}
