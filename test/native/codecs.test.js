/** What every codec must do. Each run of the driver also resumes from every checkpoint that it cuts. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { CODECS } from "./codecs.js";
import { CODEC_FOLDER, compileDriver, decode, expectSameBytes, onlyFeatures, scratchFolder, SLOW } from "./harness.js";
import { SAMPLES, text } from "./samples.js";

const folder = scratchFolder();
const samples = Object.entries(SAMPLES).map(([kind, make]) => ({ kind, plain: make(250_000) }));
const mixture = Buffer.concat(samples.map(({ plain }) => plain));
let program, baselineProgram;

beforeAll(() => {
  program = compileDriver(folder)("decode");
  baselineProgram = compileDriver(folder, [onlyFeatures([])])("decode");
}, SLOW);

test("every codec has a row in codecs.js", () => {
  const table = readFileSync(join(CODEC_FOLDER, "codecs.c"), "utf8");
  const names = Array.from(table.matchAll(/\bX\((\w+)\)/g), ([, name]) => name);
  expect(new Set(CODECS.map(({ name }) => name))).toEqual(new Set(names));
});

for (const codec of CODECS)
  describe(codec.name, { timeout: SLOW }, () => {
    const [typical] = Object.values(codec.encoders);
    const has = (trait) => codec.traits?.includes(trait);

    function expectRoundTrip(decoder, encode, plain, plan) {
      const stream = encode(plain);
      const outcome = decode(decoder, codec, stream, plan);
      expect([outcome.status, outcome.problem, outcome.consumed]).toEqual(["end", "", stream.length]);
      expectSameBytes(outcome.plain, plain);
      if (plain.length > (has("blocks") ? 500_000 : 0) && !has("sequential")) expect(outcome.spans).toBeGreaterThan(1);
    }

    for (const [how, encode] of Object.entries(codec.encoders))
      test(`decodes every kind of data written with ${how}`, () => expectRoundTrip(program, encode, mixture));

    for (const { kind, plain } of [...samples, { kind: "nothing", plain: Buffer.alloc(0) }])
      test(`decodes ${kind}`, () => expectRoundTrip(program, typical, plain));

    for (const { why, size, plan } of [
      { why: "input that comes byte by byte", size: 20_000, plan: { inputBits: 0 } },
      { why: "output that leaves byte by byte", size: 20_000, plan: { outputBits: 0 } },
      { why: "a checkpoint at every byte", size: 400, plan: { spanBits: 0 } },
      { why: "long spans and large buffers", size: 3_000_000, plan: { inputBits: 24, outputBits: 24, spanBits: 24 } },
    ])
      test(`copes with ${why}`, () => expectRoundTrip(program, typical, text(size), plan));

    test("decodes on a baseline processor", () => expectRoundTrip(baselineProgram, typical, mixture));

    test("gives a prefix of the data and asks for more when the stream is cut short", () => {
      const plain = text(20_000);
      const stream = typical(plain);
      for (const end of [0, 1, 2, 5, 10, 11, 30, 100, stream.length >> 1, -30, -9, -8, -4, -1]) {
        const outcome = decode(program, codec, stream.subarray(0, end));
        expect(has("endless") ? ["truncated", "end"] : ["truncated"], `cut at ${end}`).toContain(outcome.status);
        expectSameBytes(outcome.plain, plain.subarray(0, outcome.plain.length));
      }
    });
  });
