/** Small archives that use as much of their format as they can, for the fuzzers to start from. */
import { text } from "../support/data.js";
import { padded, tarOf } from "../support/tar.js";
import { extraField, SYSTEM, u8, u32, zipOf } from "../support/zip.js";

const sparse = {
  "GNU.sparse.major": 1,
  "GNU.sparse.minor": 0,
  "GNU.sparse.name": "holes",
  "GNU.sparse.realsize": 9000,
};

export const TAR = tarOf([
  { path: "folder/", user: "user", group: "group" },
  { path: "folder/file", content: "content", pax: { mtime: "1.5", uid: 70_000, size: 7, "SCHILY.xattr.user.k": "v" } },
  { path: "long/".repeat(21), dialect: "gnu" },
  { path: "hard", type: "link", target: "folder/file" },
  { path: "soft", target: "folder/file", prefix: "folder" },
  { path: "device", type: "char", major: 1, minor: 3 },
  { path: "sparse1", pax: sparse, content: Buffer.concat([padded("2\n0\n2\n8000\n2\n"), Buffer.from("abcd")]) },
  { path: "sparse0", pax: { "GNU.sparse.size": 900, "GNU.sparse.map": "0,2,800,2" }, content: "abcd" },
  { path: "sparse", type: "S", dialect: "gnu", content: "ab", raw: { 386: "100", 398: "2", 483: "200" } },
]);

const MEMBERS = [
  { path: "folder/", mtime: 5 },
  { path: "folder/deflated", content: text(100), method: "deflate", descriptor: true },
  { path: "soft", target: "folder/deflated", extra: extraField(0x7875, u8(1), u8(4), u32(7), u8(4), u32(8)) },
  { path: "dos\\é", content: "stored", system: SYSTEM.dos, comment: "comment" },
];

export const ZIPS = [{}, { zip64: true }, { prefix: "stub", comment: "comment" }].map((how) => zipOf(MEMBERS, how));
