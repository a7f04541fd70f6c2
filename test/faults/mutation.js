/** Seeded damage, and a reader that survives it. FUZZ_RUNS and FUZZ_SEED set how long the fuzzers run, and on what. */
import { test } from "vitest";
import { open, SeekfsError } from "../../src/index.js";
import { MiB, seeded } from "../support/data.js";

const SEED = Number(process.env.FUZZ_SEED ?? 1);

export const pick = (random, list) => list[random(list.length)];

const EDGES = ["00", "01", "7f", "80", "ff", "ffff", "00000000", "ffffff7f", "ffffffff", "ffffffffffffffff"];
const WORDS = ["0", "-1", "77777777777", "9007199254740993", "1e99", "/", "..", "\n", "\x1b", "=", ","];
const TOKENS = [...EDGES.map((hex) => Buffer.from(hex, "hex")), ...WORDS.map((word) => Buffer.from(word))];

const MUTATIONS = [
  (bytes, at, random) => (bytes[at] ^= 1 << random(8)),
  (bytes, at, random) => (bytes[at] += random(9) - 4),
  (bytes, at, random) => (bytes[at] = random(256)),
  (bytes, at, random) => pick(random, TOKENS).copy(bytes, at),
  (bytes, at, random) => bytes.copy(bytes, random(bytes.length), at, at + 1 + random(32)),
];

/** A copy with a few changes. They favour bytes that are not zero, as so much of a tar is padding. */
export function mutated(original, random) {
  const bytes = Buffer.from(original);
  for (let count = 1 + random(3); count > 0 && bytes.length > 0; count--) {
    let at = random(bytes.length);
    for (let tries = random(32); tries > 0 && bytes[at] === 0; tries--) at = random(bytes.length);
    pick(random, MUTATIONS)(bytes, at, random);
  }
  return bytes;
}

/** `prepare` returns a function that tries one input, and says whether it was accepted. If none is, or all are, the
 * fuzzer is missing its target. */
export function fuzz(name, usualRuns, prepare) {
  const runs = Number(process.env.FUZZ_RUNS ?? usualRuns);
  test(name, { timeout: 30_000 + 100 * runs }, async ({ expect }) => {
    const attempt = await prepare();
    const random = seeded(SEED);
    let accepted = 0;
    for (let run = 0; run < runs; run++)
      try {
        if (await attempt(random)) accepted++;
      } catch (cause) {
        throw new Error(`run ${run} of seed ${SEED} failed`, { cause });
      }
    if (process.env.FUZZ_RUNS) console.log(`${name}: ${runs} runs, ${accepted} accepted`);
    expect(accepted).toBeGreaterThan(0);
    expect(accepted).toBeLessThan(runs);
  });
}

/** Lets through every failure but a SeekfsError whose message is plain text. */
export function refusal(error) {
  if (!(error instanceof SeekfsError) || /\p{Cc}/u.test(error.message)) throw error;
  return undefined;
}

/** A file that claims to be larger is read only this far. */
const LONGEST_READ = 16 * MiB;

async function contentOf(archive, { rawPath, type }) {
  if (type === "symlink") return Buffer.from(await archive.readlink(rawPath));
  return Buffer.concat(await archive.createReadStream(rawPath, { end: LONGEST_READ }).toArray());
}

/** Uses all of an archive. Returns the files and symlinks that can be read, by path, or nothing if it is refused. */
export async function readable(input, options) {
  const archive = await open(input, { index: false, threads: 1, ...options }).catch(refusal);
  if (!archive) return undefined;
  try {
    const contents = new Map();
    JSON.stringify(archive.info());
    for await (const entry of archive.walk()) {
      await archive.lstat(entry.rawPath).catch(refusal);
      await archive.xattrs(entry.rawPath).catch(refusal);
      if (entry.type !== "file" && entry.type !== "symlink") continue;
      const content = await contentOf(archive, entry).catch(refusal);
      if (content) contents.set(entry.path, content);
    }
    return contents;
  } catch (error) {
    return refusal(error);
  } finally {
    await archive.close();
  }
}
