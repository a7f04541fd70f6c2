/** Paths and their components, as bytes. */
import { crc32 } from "../base/crc32.js";
import { hex32 } from "../base/text.js";

export const SLASH = 0x2f;
const DOT = 0x2e;

/** FUSE_NAME_MAX: the kernel rejects a folder's whole listing if a name in it is longer. */
export const LONGEST_NAME = 1024;

/** 1 for ".", 2 for "..", and 0 for any other name. */
export function dotsIn(bytes: Uint8Array, start: number, end: number): number {
  return end - start <= 2 && bytes[start] === DOT && bytes[end - 1] === DOT ? end - start : 0;
}

/** `name` and `suffix` joined, within the longest name. What is cut off leaves a hash in its place. */
export function fitted(name: Uint8Array, suffix = ""): Buffer {
  if (name.length + suffix.length <= LONGEST_NAME) return Buffer.concat([name, Buffer.from(suffix)]);
  const ending = `~${hex32(crc32(name))}${suffix}`;
  let kept = LONGEST_NAME - ending.length;
  for (let back = 0; back < 3 && (name[kept]! & 0xc0) === 0x80; back++) kept--; // Not inside a UTF-8 character.
  return Buffer.concat([name.subarray(0, kept), Buffer.from(ending)]);
}

/** Random, so that no archive can be made whose names all collide. It is never stored. */
const SEED = Math.floor(Math.random() * 2 ** 31);

export function hashName(bytes: Uint8Array, start: number, end: number, salt = 0): number {
  let hash = Math.imul(SEED ^ salt, 0x9e3779b1);
  for (let at = start; at < end; at++) {
    hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
    hash ^= hash >>> 15;
  }
  return Math.imul(hash, 0x85ebca6b) >>> 1;
}

export function isSame(a: Uint8Array, aStart: number, b: Uint8Array, bStart: number, length: number): boolean {
  while (length-- > 0) if (a[aStart + length] !== b[bStart + length]) return false;
  return true;
}
