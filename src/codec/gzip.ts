/** gzip (RFC 1952), with one member or many. native/codec/gzip.c reads the framing. */
import { isUtf8 } from "node:buffer";
import { hasSignature, uint, untilNul } from "../base/bytes.js";
import { KiB } from "../base/sizes.js";
import { readUpTo } from "../source/source.js";
import type { Codec, Facts } from "./codec.js";
import { deflate } from "./deflate.js";
import { findSignature } from "./signature.js";

const SIGNATURE = "\x1f\x8b\x08";
const HEADER = { size: 10, flags: [3, 1], mtime: [4, 4], level: [8, 1], system: [9, 1], extraSize: [10, 2] } as const;
const FLAG = { extra: 4, name: 8, comment: 16, reserved: 0xe0 };

/** Section 2.3.1 leaves few values for these bytes, which rules out nearly all chance matches of the signature. */
function isUsualHeader(header: Buffer): boolean {
  const system = uint(header, HEADER.system);
  const hasKnownFlags = (uint(header, HEADER.flags) & FLAG.reserved) === 0;
  return hasKnownFlags && [0, 2, 4].includes(uint(header, HEADER.level)) && (system < 20 || system === 255);
}

export const gzip: Codec = {
  ...deflate,
  name: "gzip",
  decoder: "gzip",
  suffixes: [".gz", ".gzip", ".bgz", ".bgzf"],
  recognise: (head) => hasSignature(head, SIGNATURE),
  findRestart: (input, from, to) => findSignature(input, from, to, SIGNATURE, HEADER.size, isUsualHeader),

  async describe(input) {
    const header = await readUpTo(input, 0, 68 * KiB);
    if (header.length < HEADER.size + 2) return {};
    const flags = uint(header, HEADER.flags);
    const facts: Facts = {};
    let at = HEADER.size + (flags & FLAG.extra ? 2 + uint(header, HEADER.extraSize) : 0);
    for (const field of ["name", "comment"] as const) {
      if (!(flags & FLAG[field])) continue;
      // The specification says Latin-1, but gzip stores the name as the system gave it.
      const text = untilNul(header, at);
      facts[field] = text.toString(isUtf8(text) ? "utf8" : "latin1");
      at += text.length + 1;
    }
    if (uint(header, HEADER.mtime) > 0) facts.mtime = uint(header, HEADER.mtime);
    return facts;
  },
};
