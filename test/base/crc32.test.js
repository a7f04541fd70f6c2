import { crc32 } from "node:zlib";
import { expect, test } from "vitest";
import { joinCrc32 } from "../../src/base/crc32.js";
import { noise } from "../support/data.js";

const bytes = noise(200_000);

test.each([0, 1, 68_928, 199_999, 200_000])("joinCrc32 gives the CRC of the whole from pieces cut at %i", (cut) => {
  const [first, second] = [bytes.subarray(0, cut), bytes.subarray(cut)];
  expect(joinCrc32(crc32(first), crc32(second), second.length)).toBe(crc32(bytes));
});
