import { expect, test } from "vitest";
import { formatSize, parseSize } from "../../src/base/sizes.js";

test.each([
  ["0", 0],
  ["4096", 4096],
  ["12B", 12],
  ["512m", 512 * 2 ** 20],
  [" 1.5 GiB ", 1.5 * 2 ** 30],
  ["1kb", 1024],
  ...["", "M", "-1", "1e3", "1x", "1i", "1.", "9P"].map((text) => [text, undefined]),
])("parseSize(%j) is %s", (text, want) => expect(parseSize(text)).toBe(want));

test.each([
  [0, "0 B"],
  [1023, "1023 B"],
  [1024, "1 KiB"],
  [1536, "1.5 KiB"],
  [123.4 * 2 ** 20, "123 MiB"],
  [1010 * 2 ** 30, "1010 GiB"],
  [2 ** 60, "1024 PiB"],
])("formatSize(%d) is %s", (size, want) => expect(formatSize(size)).toBe(want));
