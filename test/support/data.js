/** Plain data that is the same on every run. Each generator takes a size in bytes. */
import { noise, SAMPLES, seeded, text } from "../native/samples.js";

export { noise, seeded, text };

export const KiB = 2 ** 10;
export const MiB = 2 ** 20;

/** Compresses a hundredfold or so. */
export const repetitive = SAMPLES.runs;

/** Text, noise and repetition, so that a compressor uses each kind of block that it has. */
export function mixed(size) {
  const third = Math.floor(size / 3);
  return Buffer.concat([text(third), noise(third), repetitive(size - 2 * third)]);
}

/** Cuts `bytes` into pieces whose sizes go round `sizes`. */
export function cutInto(bytes, sizes) {
  const pieces = [];
  for (let at = 0; at < bytes.length;) pieces.push(bytes.subarray(at, (at += sizes[pieces.length % sizes.length])));
  return pieces;
}

/** A copy with the bits of one byte inverted. A negative offset counts from the end. */
export function flipped(bytes, offset) {
  const copy = Buffer.from(bytes);
  copy[offset < 0 ? copy.length + offset : offset] ^= 0xff;
  return copy;
}
