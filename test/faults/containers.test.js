/** Mutated containers are read or refused, and nothing else. */
import { BLOCK } from "../support/tar.js";
import { FIXTURES } from "./fixtures.js";
import { fuzz, mutated, pick, readable } from "./mutation.js";
import { TAR, ZIPS } from "./samples.js";

const accepts = async (bytes, random, options) =>
  (await readable(bytes, { salvage: random(3) === 0, ...options })) !== undefined;

/** Or nearly every mutation would stop at a header's checksum. */
function withChecksumsMended(tar) {
  for (let at = 0; at < tar.length; at += BLOCK) {
    if (TAR.toString("latin1", at + 257, at + 262) !== "ustar") continue;
    const header = tar.subarray(at, at + BLOCK).fill(" ", 148, 156);
    const sum = header.reduce((total, byte) => total + byte);
    header.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  }
  return tar;
}

fuzz("tar headers", 100, () => (random) => accepts(withChecksumsMended(mutated(TAR, random)), random));

fuzz("zip records", 150, () => (random) => accepts(mutated(pick(random, ZIPS), random), random));

fuzz("fixtures", 50, () => (random) => {
  const { bytes, options } = pick(random, FIXTURES);
  return accepts(mutated(bytes, random), random, options);
});
