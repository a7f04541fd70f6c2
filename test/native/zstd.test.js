/** What is special to Zstandard: its kinds of frame, its checks, and blocks that the zstd program seldom writes. */
import { execFileSync } from "node:child_process";
import { beforeAll, expect, test } from "vitest";
import { compileDriver, decode, expectSameBytes, scratchFolder, SLOW } from "./harness.js";
import { noise, text } from "./samples.js";

const folder = scratchFolder();
let program;

beforeAll(() => {
  program = compileDriver(folder)("decode");
}, SLOW);

const unzstd = (stream, plan) => decode(program, { name: "zstd" }, stream, plan);
const zstd = (input, ...args) => execFileSync("zstd", args, { input, maxBuffer: 1 << 28, stdio: "pipe" });
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const uint = (value, size) => Array.from({ length: size }, (_, i) => Math.floor(value / 256 ** i) % 256);

const MAGIC = uint(0xfd2fb528, 4);
const skippable = (size, variant = 0) => join(uint(0x184d2a50 + variant, 4), uint(size, 4), Buffer.alloc(size, 0x28));

const block = (type, content, size = content.length) => join(uint(size * 8 + type * 2, 3), content);
const raw = (content) => block(0, content);
const run = (letter, size) => block(1, letter, size);
const compressed = (...parts) => block(2, join(...parts));

/** A header is the flags, then the fields that they announce. */
const window = (log) => [0, (log - 10) * 8];
function frame(header, ...blocks) {
  const bytes = join(MAGIC, header, ...blocks);
  bytes[bytes.length - blocks.at(-1).length] |= 1;
  return bytes;
}

const literals = (letters) => join([letters.length * 8], letters);

/** One sequence, with a one-symbol table for each field. The offset's extra bits and the end mark spell its value. */
function sequence(literalLength, offsetValue, matchLength) {
  const code = 31 - Math.clz32(offsetValue);
  return [1, 0x54, literalLength, code, matchLength - 3, ...uint(offsetValue, 1 + (code >> 3))];
}
const match = (offset) => compressed(literals(""), sequence(0, offset + 3, 3));
const repeat = (value, letters = "") => compressed(literals(letters), sequence(letters.length, value, 3));

/** Four literals in one Huffman stream. The table gives the bytes 0 and 1 a bit each. */
const codedLiterals = (type, ...body) => uint(type + (4 << 4) + (body.length << 14), 3).concat(body);
const TWO_CODES = [128, 0x10];

const plain = text(5000);
const whole = zstd(plain);

test.for([
  { why: "a skippable frame comes first", stream: join(skippable(4), whole) },
  { why: "a skippable frame is empty", stream: join(whole, skippable(0, 15)) },
  { why: "a skippable frame is larger than the input buffer", stream: join(skippable(300_000), whole) },
  { why: "an empty frame comes first", stream: join(zstd("", "--stream-size=0"), whole) },
  { why: "zeros follow", stream: join(whole, Buffer.alloc(1000)) },
  { why: "zeros lie between frames", stream: join(skippable(1), Buffer.alloc(9), whole) },
  { why: "other bytes follow", stream: whole, after: "signature" },
  { why: "what follows only begins like a frame", stream: whole, after: [0x28, 0xb5, 0x2f, 0] },
])("decodes when $why", ({ stream, after = "" }) => {
  const outcome = unzstd(join(stream, after), { inputBits: 6 });
  expect([outcome.status, outcome.consumed]).toEqual(["end", stream.length]);
  expectSameBytes(outcome.plain, plain);
});

test.for([
  { why: "a dictionary ID of 0", header: [1, 0, 0], blocks: [raw("abc")] },
  { why: "a size of eight bytes", header: [0xe0, ...uint(3, 8)], blocks: [raw("abc")] },
  { why: "a window of 2 GiB and a small size", header: [0x80, 21 * 8, ...uint(3, 4)], blocks: [raw("abc")] },
  { why: "empty blocks", blocks: [raw(""), run("a", 5), raw("")] },
  { why: "a run of literals", blocks: [compressed([9 * 8 + 1], "x", [0])] },
  { why: "a match as far back as the window", blocks: [raw("abc"), run("-", 1021), match(1024)] },
  { why: "every repeat offset", blocks: [raw("abcdefghij"), ...[3, 2, 1].flatMap((n) => [repeat(n, "x"), repeat(n)])] },
  { why: "tables from an earlier block", blocks: [raw("abcdef"), match(2), raw("g"), compressed([0, 1, 0xfc, 7])] },
  {
    why: "a Huffman table from an earlier block",
    blocks: [compressed(codedLiterals(2, ...TWO_CODES, 0x16), [0]), compressed(codedLiterals(3, 0x19), [0])],
  },
  {
    why: "a three-byte count of sequences",
    header: window(17),
    blocks: [raw("abcdefgh"), compressed([0, 255, 1, 1, 0x54, 0, 0, 0, 1])],
  },
])("agrees with zstd on $why", ({ header = window(10), blocks }) => {
  const stream = frame(header, ...blocks);
  const outcome = unzstd(stream, { spanBits: 0 });
  expect([outcome.status, outcome.problem]).toEqual(["end", ""]);
  expectSameBytes(outcome.plain, zstd(stream, "-d", "--long=31"));
});

test("checks the sum of data of every length around a stripe", () => {
  const pieces = Array.from({ length: 70 }, (_, length) => plain.subarray(0, length));
  const outcome = unzstd(join(...pieces.map((piece) => zstd(piece))));
  expect(outcome.status).toBe("end");
  expectSameBytes(outcome.plain, join(...pieces));
});

test("follows matches from megabytes back", { timeout: SLOW }, () => {
  const far = join(noise(200_000), Buffer.alloc(9 << 20), noise(200_000));
  const stream = zstd(far, "--long=24");
  expect(stream.length).toBeLessThan(210_000);
  const outcome = unzstd(stream, { spanBits: 22 });
  expect(outcome.status).toBe("end");
  expectSameBytes(outcome.plain, far);
});

const small = (...blocks) => frame(window(10), ...blocks);

test.for([
  { why: "another format", stream: join("not zstd"), problem: /no magic number/ },
  { why: "a reserved flag", stream: frame([8, 0], raw("a")), problem: /header is invalid/ },
  { why: "a wrong checksum", stream: join(whole.subarray(0, -4), "sum!"), problem: /trailer says 216d7573/ },
  { why: "too little content", stream: frame([0x20, 4], raw("abc")), problem: /length 3, but its header says 4/ },
  { why: "too much content", stream: frame([0x20, 4], raw("abc"), raw("de")), problem: /length 5, but/ },
  { why: "a reserved block type", stream: small(block(3, "")), problem: /invalid type/ },
  { why: "a block larger than the window", stream: small(run("a", 1025)), problem: /longer than/ },
  { why: "a match before the frame", stream: join(whole, small(raw("ab"), match(3))), problem: /outside/ },
  { why: "a match beyond the window", stream: small(run("a", 1024), raw("b"), match(1025)), problem: /outside/ },
  { why: "a repeat offset of 0", stream: small(raw("ab"), repeat(3)), problem: /outside/ },
  { why: "too few literals", stream: small(compressed(literals("a"), sequence(2, 4, 3))), problem: /too few/ },
  { why: "bits left over", stream: small(raw("ab"), compressed([0, 1, 0x54, 0, 2, 0, 8])), problem: /sequences/ },
  {
    why: "tables from an earlier frame",
    stream: join(small(raw("ab"), match(2)), small(raw("ab"), compressed([0, 1, 0xfc, 4]))),
    problem: /invalid sequence tables/,
  },
  { why: "a missing Huffman table", stream: small(compressed(codedLiterals(3, 0x19), [0])), problem: /literals/ },
  { why: "a dictionary", stream: frame([1, 0, 7], raw("a")), status: "unsupported", problem: /dictionary \(ID 7\)/ },
  { why: "a frame of zstd 0.1", stream: join([0xfd, 0x2f, 0xb5, 0x1e]), status: "unsupported", problem: /legacy/ },
  { why: "a later frame of 0.7", stream: join(whole, uint(0xfd2fb527, 4)), status: "unsupported", problem: /legacy/ },
  {
    why: "a window over the limit",
    stream: frame(window(31), raw("a")),
    status: "window-limit",
    problem: /2147483648/,
  },
  {
    why: "a cut skippable frame",
    stream: join(whole, skippable(9)).subarray(0, -1),
    status: "truncated",
    problem: /^$/,
  },
])("refuses $why", ({ stream, status = "damaged", problem }) => {
  expect(unzstd(stream)).toMatchObject({ status, problem: expect.stringMatching(problem) });
});
