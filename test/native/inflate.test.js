/** The corners of deflate and gzip. zlib confirms each expectation that it can. */
import { crc32, deflateRawSync, gunzipSync, gzipSync, inflateRawSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { DeflateWriter, DISTANCES, END_OF_BLOCK, LENGTHS } from "./deflate-writer.js";
import { compileDriver, decode, expectSameBytes, scratchFolder, SLOW } from "./harness.js";
import { noise, seeded, text } from "./samples.js";

const folder = scratchFolder();
let program;
beforeAll(() => void (program = compileDriver(folder)("decode")), SLOW);

/** The first suits the careful step, and the second the fast loop. */
const PLANS = [{ inputBits: 2 }, { inputBits: 24, outputBits: 24 }];

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

describe("deflate", { timeout: SLOW }, () => {
  const codec = { name: "deflate" };
  const write = () => new DeflateWriter();
  const literalLengths = (lengths) => Object.assign(Array(258).fill(0), lengths);
  const SMALL_CODE = literalLengths({ 65: 1, [END_OF_BLOCK]: 2, 257: 2 });

  /** A complete code, made by splitting leaves. Splitting the newest again and again makes it deep. */
  function randomLengths(random, count) {
    const lengths = [1, 1];
    while (lengths.length < count) {
      const at = random(4) ? lengths.length - 1 : random(lengths.length);
      if (lengths[at] < 15) lengths.push(++lengths[at]);
    }
    return Array.from({ length: count }, () => lengths.splice(random(lengths.length), 1)[0]);
  }

  /** Symbols are picked with no regard to their length, so matches of up to 48 bits follow one another. */
  function longCodes(seed, matchPercent) {
    const random = seeded(seed);
    const writer = write().storedBlock(noise(32768), false);
    const extra = ({ extraBits }) => writer.field(random(4) ? random(2 ** extraBits) : -1, extraBits);
    for (let block = 0; block < 10; block++) {
      writer.dynamicBlock(randomLengths(random, 286), randomLengths(random, 30), false);
      for (let count = 0; count < 1000; count++) {
        if (random(100) >= matchPercent) {
          writer.symbol(random(256));
          continue;
        }
        const [length, distance] = [random(LENGTHS.length), random(DISTANCES.length)];
        writer.symbol(257 + length);
        extra(LENGTHS[length]).distance(distance);
        extra(DISTANCES[distance]);
      }
      writer.end();
    }
    return writer.storedBlock([]);
  }

  function fixedDynamicFixed() {
    const writer = write().fixedBlock(false).symbol(66).end();
    writer.dynamicBlock(SMALL_CODE, [0], false).symbol(65).end();
    return writer.fixedBlock(false).symbol(67).end().fixedBlock().symbol(68).end();
  }

  for (const { why, writer } of [
    { why: "long codes for literals", writer: longCodes(1, 0) },
    { why: "long codes for literals and matches", writer: longCodes(2, 40) },
    { why: "long codes for one match after another", writer: longCodes(3, 100) },
    { why: "no distance code", writer: write().dynamicBlock(SMALL_CODE, [0]).symbol(65).end() },
    {
      why: "one distance code",
      writer: write().dynamicBlock(SMALL_CODE, [1]).symbol(65).symbol(257).distance(0).end(),
    },
    { why: "empty blocks", writer: write().fixedBlock(false).end().storedBlock([], false).storedBlock([65]) },
    { why: "fixed blocks around a dynamic one", writer: fixedDynamicFixed() },
    { why: "the longest stored block", writer: write().storedBlock(noise(65535)) },
  ])
    test(`decodes ${why}, and stops at the end`, () => {
      const stream = writer.bytes();
      for (const plan of PLANS) {
        const outcome = decode(program, codec, bytes(stream, noise(100)), plan);
        expect([outcome.status, outcome.consumed]).toEqual(["end", stream.length]);
        expectSameBytes(outcome.plain, inflateRawSync(stream));
      }
    });

  const afterA = () => write().fixedBlock().symbol(65);
  const smallCode = (distanceLengths) => write().dynamicBlock(SMALL_CODE, distanceLengths);
  const withLiterals = (lengths) => write().dynamicBlock(literalLengths(lengths), [0]);
  for (const { why, writer, problem, plain = "" } of [
    { why: "block type 3", writer: write().header(3), problem: /header/ },
    { why: "a stored length with no complement", writer: write().header(0), problem: /header/ },
    { why: "an overfull code", writer: withLiterals({ 0: 1, 1: 1, [END_OF_BLOCK]: 1 }), problem: /header/ },
    { why: "an incomplete code", writer: withLiterals({ 0: 1, [END_OF_BLOCK]: 2 }), problem: /header/ },
    { why: "a code with no end of block", writer: withLiterals({ 0: 1, 1: 1 }), problem: /header/ },
    { why: "length symbol 286", writer: afterA().symbol(286), problem: /invalid code/, plain: "A" },
    { why: "distance symbol 30", writer: afterA().symbol(257).distance(30), problem: /invalid code/, plain: "A" },
    { why: "a match with no distance code", writer: smallCode([0]).symbol(257), problem: /invalid code/ },
    { why: "the unused half of a code", writer: smallCode([1]).symbol(257).field(1, 1), problem: /invalid code/ },
    { why: "a match before the start", writer: afterA().symbol(257).distance(1), problem: /reaches back/, plain: "A" },
  ])
    test(`rejects ${why}`, () => {
      const stream = bytes(writer.bytes(), Buffer.alloc(100));
      expect(() => inflateRawSync(stream)).toThrow(/invalid/);
      for (const plan of PLANS) {
        const outcome = decode(program, codec, stream, plan);
        expect([outcome.status, String(outcome.plain)]).toEqual(["damaged", plain]);
        expect(outcome.problem).toMatch(problem);
      }
    });
});

describe("gzip", { timeout: SLOW }, () => {
  const codec = { name: "gzip" };
  const plain = text(5000);
  const twice = bytes(plain, plain);
  const member = gzipSync(plain);
  const empty = gzipSync("");
  const flipped = (stream, at) =>
    stream.map((byte, index) => (index === (at + stream.length) % stream.length ? ~byte : byte));

  /** RFC 1952, section 2.3. */
  function withFields(flags) {
    const header = bytes(
      [0x1f, 0x8b, 8, flags, 0, 0, 0, 0, 0, 3],
      flags & 4 ? bytes([4, 1], "AB", [0, 1], Buffer.alloc(256)) : "",
      flags & 8 ? "name\0" : "",
      flags & 16 ? "comment\0" : "",
    );
    return bytes(header, flags & 2 ? [crc32(header), crc32(header) >> 8] : "", member.subarray(10));
  }

  for (const inputBits of [0, 16])
    test(`reads every set of header fields from pieces of up to 2^${inputBits} bytes`, () => {
      const stream = bytes(...Array.from({ length: 32 }, (_, flags) => withFields(flags)));
      const outcome = decode(program, codec, stream, { inputBits });
      expect(outcome.status).toBe("end");
      expectSameBytes(outcome.plain, gunzipSync(stream));
    });

  const zeros = Buffer.alloc(1000);
  for (const { why, stream, want, left = 0 } of [
    { why: "steps over empty members", stream: bytes(empty, member, empty, empty, member, empty), want: twice },
    { why: "skips zeros at the end", stream: bytes(member, zeros), want: plain },
    { why: "skips zeros between members", stream: bytes(member, zeros, member), want: twice },
    { why: "leaves trailing garbage", stream: bytes(member, "garbage"), want: plain, left: 7 },
    { why: "leaves garbage that begins like a member", stream: bytes(member, [0x1f, 0]), want: plain, left: 2 },
  ])
    test(why, () => {
      for (const plan of PLANS) {
        const outcome = decode(program, codec, stream, plan);
        expect([outcome.status, outcome.consumed]).toEqual(["end", stream.length - left]);
        expectSameBytes(outcome.plain, want);
      }
    });

  const borrowing = bytes(member.subarray(0, 10), deflateRawSync(plain, { dictionary: plain }), member.subarray(-8));
  const endlessName = bytes([0x1f, 0x8b, 8, 8], Buffer.alloc(2 << 20, "n"));
  for (const { why, stream, problem } of [
    { why: "a wrong CRC", stream: flipped(member, -8), problem: /has CRC/ },
    { why: "a wrong CRC in a later member", stream: bytes(member, flipped(member, -5)), problem: /has CRC/ },
    { why: "a wrong length", stream: flipped(member, -1), problem: /has length/ },
    { why: "a wrong header CRC", stream: flipped(withFields(2), 10), problem: /header fails its CRC/ },
    { why: "a wrong magic number", stream: flipped(member, 1), problem: /header is invalid/ },
    { why: "an unknown method", stream: flipped(member, 2), problem: /header is invalid/ },
    { why: "a reserved flag", stream: withFields(32), problem: /header is invalid/ },
    { why: "text that is not gzip", stream: bytes("this is not gzip at all"), problem: /header is invalid/ },
    { why: "a name that does not end", stream: endlessName, problem: /does not end/ },
    { why: "a match into the member before", stream: bytes(member, borrowing), problem: /reaches back/ },
  ])
    test(`rejects ${why}`, () => {
      expect(() => gunzipSync(stream)).toThrow();
      const outcome = decode(program, codec, stream);
      expect(outcome.status).toBe("damaged");
      expect(outcome.problem).toMatch(problem);
    });
});
