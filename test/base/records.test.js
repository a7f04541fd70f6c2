import fc from "fast-check";
import { expect, test } from "vitest";
import { RecordReader, RecordWriter } from "../../src/base/records.js";

test("numbers and bytes read back as they were written", () => {
  const fields = fc.array(fc.tuple(fc.maxSafeNat(), fc.uint8Array({ maxLength: 300, size: "max" })));
  const property = fc.property(fields, (fields) => {
    const writer = new RecordWriter();
    for (const [number, bytes] of fields) writer.number(number).bytes(bytes);
    const reader = new RecordReader(writer.finish());
    expect(fields.map(() => [reader.number(), new Uint8Array(reader.bytes())])).toEqual(fields);
    expect(reader.remaining).toBe(0);
  });
  fc.assert(property, { seed: 1 });
});

test.each([
  { why: "a number that is cut short", hex: "80", read: (reader) => reader.number() },
  { why: "a number past 2^53", hex: "8080808080808010", read: (reader) => reader.number() },
  { why: "a number padded without end", hex: `${"80".repeat(200)}00`, read: (reader) => reader.number() },
  { why: "a number above its bound", hex: "05", read: (reader) => reader.number(4) },
  { why: "more items than could follow", hex: "7f00", read: (reader) => reader.count() },
  { why: "bytes that are cut short", hex: "0261", read: (reader) => reader.bytes() },
])("a reader refuses $why", ({ hex, read }) => {
  const reader = new RecordReader(Buffer.from(hex, "hex"));
  expect(() => read(reader)).toThrow(expect.objectContaining({ code: "ERR_BAD_INDEX" }));
});
