import { expect, test } from "vitest";
import { printable, quote } from "../../src/base/text.js";

test.each([
  { why: "leaves text alone", text: "naïve 😀", want: "naïve 😀" },
  { why: "names common controls", text: "a\n\tb", want: "a\\n\\tb" },
  { why: "disarms terminal escapes", text: "\x1b[2J\x9b\x7f", want: "\\x1b[2J\\u009b\\x7f" },
  { why: "shows a mark that reorders", text: "a\u202eb", want: "a\\u202eb" },
  { why: "doubles a backslash, so that escapes cannot be forged", text: "\\n", want: "\\\\n" },
  {
    why: "keeps good characters among bad bytes",
    text: Buffer.from("ffc3a90ae282", "hex"),
    want: "\\xffé\\n\\xe2\\x82",
  },
])("printable $why", ({ text, want }) => expect(printable(text)).toBe(want));

test("quote escapes quotes and shortens a long name", () => {
  expect(quote('a"b')).toBe('"a\\"b"');
  expect(quote("x".repeat(301))).toBe(`"${"x".repeat(300)}…"`);
});
