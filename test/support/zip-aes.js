/** WinZip's AES, and the variant of github.com/unxed/zip, a block at a time. */
import { createCipheriv, createHmac, pbkdf2Sync } from "node:crypto";
import { deflateRawSync } from "node:zlib";
import { extraField, u8, u16, u32, u64, zipOf } from "./zip.js";

function encrypt(plain, { password, strength = 3, isUnxed }) {
  const size = 8 + 8 * strength;
  const salt = Buffer.alloc(size / 2, plain.length);
  const keys = pbkdf2Sync(password, salt, 1000, 2 * size + 2, "sha1");
  const cipher = (mode, start) => createCipheriv(`aes-${size * 8}-${mode}`, keys.subarray(0, size), start);
  const counterOf = (block) => Buffer.concat([u64(block + 1), u64(0)]);
  const mask = isUnxed
    ? cipher("ctr", counterOf(0)).update(Buffer.alloc(plain.length))
    : cipher("ecb", null).update(
        Buffer.concat(Array.from({ length: Math.ceil(plain.length / 16) }, (_, block) => counterOf(block))),
      );
  const data = plain.map((byte, at) => byte ^ mask[at]);
  const code = createHmac("sha1", keys.subarray(size, 2 * size))
    .update(data)
    .digest();
  return Buffer.concat([salt, keys.subarray(-2), data, code.subarray(0, 10)]);
}

export function aesZipOf(entries, { version = 2, strength = 3, ...options }) {
  return zipOf(
    entries.map(({ method, ...entry }) => {
      const middle = options.isUnxed ? [u8(strength), "AE"] : ["AE", u8(strength)];
      const extra = extraField(0x9901, u16(version), ...middle, u16(method ? 8 : 0));
      const data = encrypt(method ? deflateRawSync(entry.content) : Buffer.from(entry.content), {
        strength,
        ...options,
      });
      return {
        ...entry,
        ...(version === 2 && { crc: 0 }),
        data,
        extra,
        localExtra: extra,
        flags: 1,
        method: options.isUnxed ? 0x9901 : 99,
      };
    }),
  );
}

/** The zip must be a plain one with no comment. */
export function encryptDirectory(zip, password) {
  const [count, offset] = [zip.readUInt16LE(zip.length - 12), zip.readUInt32LE(zip.length - 6)];
  const run = encrypt(zip.subarray(offset, -22), { password, isUnxed: true });
  const fields = [u64(68), u16(45), u16(45), ...[0, count, count, run.length, offset].map(u64)];
  const encryption = [u16(0), u64(run.length), u64(run.length - 28), ...[0x6610, 256, 1].map(u16)];
  const locator = ["PK\x06\x07", u32(0), u64(offset + run.length), u32(1)];
  const parts = [
    zip.subarray(0, offset),
    run,
    "PK\x06\x06",
    ...fields,
    ...encryption,
    ...locator,
    "PK\x05\x06",
    u32(0),
    Buffer.alloc(12, 0xff),
    u16(0),
  ];
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}
