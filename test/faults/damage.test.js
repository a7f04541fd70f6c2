/** Every fixture, cut and with flipped bits, gives the right bytes or a clear error. */
import { beforeAll, describe, expect, test } from "vitest";
import { seeded } from "../support/data.js";
import { BLOCK } from "../support/tar.js";
import { FIXTURES } from "./fixtures.js";
import { readable } from "./mutation.js";

const PLACES = Number(process.env.FUZZ_RUNS ?? 8);

const CHECKS_MEMBERS = /\.(zip|7z)$/;
const CHECKS_STREAM = /\.(gz|bz2|xz|lz|lz4|zst)$/;

/** Half lie near the ends, where the headers and the trailers are. */
function placesIn({ length }, random) {
  const near = () => random(Math.min(length, 2 ** (2 + random(9))));
  const kinds = [near, () => random(length), () => length - 1 - near(), () => random(length)];
  return Array.from({ length: PLACES }, (_, index) => kinds[index % kinds.length]());
}

describe.each(FIXTURES)("$name", ({ name, bytes, options }) => {
  let sound;
  beforeAll(async () => {
    sound = await readable(bytes, options);
    expect(sound.size).toBeGreaterThan(0);
  });

  describe.each([false, true])("with salvage %s", (salvage) => {
    /** The files that are served with bytes that they never had. A salvage may serve the start of one. */
    async function wrongAfter(damage) {
      const random = seeded(bytes.length + salvage);
      const wrong = [];
      for (const at of placesIn(bytes, random)) {
        const warnings = [];
        const served = await readable(damage(at, random), { ...options, salvage, onWarning: (w) => warnings.push(w) });
        for (const [path, content] of served ?? []) {
          // A zip has no checksum for names, so a file may turn up under another.
          const originals = sound.has(path) ? [sound.get(path)] : [...sound.values()];
          if (originals.some((all) => content.equals(salvage ? all.subarray(0, content.length) : all))) continue;
          wrong.push({
            at,
            path,
            size: content.length,
            isWarned: warnings.some((w) => /damaged|truncated|salvage/.test(w)),
          });
        }
      }
      return wrong;
    }

    test("survives cuts", async () => {
      const wrong = await wrongAfter((at) => bytes.subarray(0, at));
      // Less than a header cannot be known for a tar, and is served as a lone file.
      expect(wrong.filter(({ path, size }) => !(name.startsWith(`${path}.`) && size < BLOCK))).toEqual([]);
    });

    test("survives flipped bits", async () => {
      const wrong = await wrongAfter((at, random) => Buffer.from(bytes).fill(bytes[at] ^ (1 << random(8)), at, at + 1));
      // A stream's checksum cannot say where the damage lies, so a salvage serves what it decoded, and warns.
      const isChecked = ({ isWarned }) =>
        CHECKS_MEMBERS.test(name) || (CHECKS_STREAM.test(name) && !(salvage && isWarned));
      expect(wrong.filter(isChecked)).toEqual([]);
    });
  });
});
