/** The zlib format (RFC 1950), and deflate with no framing at all. Both may have a preset dictionary. */
import type { Codec } from "../codec.js";
import { deflate } from "../deflate.js";

export const zlib: Codec = {
  ...deflate,
  name: "zlib",
  decoder: "zlib",
  suffixes: [".zz", ".zlib"],
  isGuessed: true,
  recognise: (head) => head.length >= 2 && (head.readUInt8(0) & 0x8f) === 8 && head.readUInt16BE(0) % 31 === 0,
};

export const rawDeflate: Codec = {
  ...deflate,
  name: "deflate",
  suffixes: [".deflate"],
  recognise: (_, suffix) => suffix === ".deflate",
};
