import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { failure, flipped, opened, testEach } from "../format/reading.js";
import { rar4Of, rar5Of } from "../support/rar.js";
import { scratchFolder } from "../support/scratch.js";
import { u16, u32 } from "../support/zip.js";

const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const tree = { a: "first text", long: "0123456789".repeat(70_000), empty: "", z: "last" };

const CAB = joined(
  joined("MSCF", ...[0, 74, 0, 44, 0].map(u32), [3, 1], ...[1, 1, 0, 0, 0].map(u16)),
  joined(u32(62), u16(1), u16(0)),
  joined(u32(4), u32(0), ...[0, 0x5021, 0, 0x20].map(u16), "a\0"),
  joined(u32(0), u16(4), u16(4), "text"),
);

/** 0xbb3d is the CRC-16 of these nine digits. */
const LHA_HEADER = joined("-lh0-", u32(9), u32(9), u32(0x50210000), [0x20, 0, 1], "a", u16(0xbb3d));
const LHA = joined([LHA_HEADER.length, LHA_HEADER.reduce((sum, byte) => sum + byte) & 255], LHA_HEADER, "123456789\0");

const folder = scratchFolder();
for (const [name, content] of Object.entries(tree)) writeFileSync(join(folder, name), content);
const XAR = execFileSync("bsdtar", ["--format=xar", "-cf", "-", ...Object.keys(tree)], { cwd: folder });

testEach([
  { why: "RAR 4", input: rar4Of(tree), tree, stats: { a: { mode: 0o100640 } } },
  { why: "RAR 5", input: rar5Of(tree), tree, stats: { a: { mode: 0o100640, mtimeMs: 1_700_000_000_000 } } },
  { why: "a name outside ASCII", input: rar5Of({ "é😻": "text" }), tree: { "é😻": "text" } },
  { why: "RAR inside gzip", input: gzipSync(rar5Of(tree)), tree },
  { why: "self-extracting RAR 4", input: joined("MZ", rar4Of(tree)), tree },
  { why: "self-extracting RAR 5", input: joined("MZ Rar!\x1a\x07\x01\0", rar5Of(tree)), tree },
  { why: "cab", input: CAB, tree: { a: "text" } },
  { why: "lha", input: LHA, tree: { a: "123456789" } },
  { why: "xar", input: XAR, tree },
  { why: "encrypted RAR 4", input: rar4Of(tree, { fileFlags: 4 }), error: failure("ERR_UNSUPPORTED", /encrypted RAR/) },
  { why: "truncated RAR 4", input: rar4Of(tree).subarray(0, 9999), error: failure("ERR_TRUNCATED", /--salvage/) },
]);

test.each([rar4Of, rar5Of])("a damaged member fails alone, among reads that overlap (%#)", async (rarOf) => {
  const { archive } = await opened(flipped(rarOf(tree), 5000));
  const reads = await Promise.allSettled(["z", "long", "a"].map((path) => archive.readFile(path, "utf8")));
  expect(reads).toMatchObject([{ value: tree.z }, { reason: { code: "ERR_DAMAGED" } }, { value: tree.a }]);
});

test("scratch space is stated, bounded, and used only as far as reads need", async () => {
  const { archive } = await opened(rar5Of(tree), { limits: { scratch: 1000 } });
  expect(archive.info().scratchSize).toBe(Object.values(tree).join("").length);
  await expect(archive.readFile("z")).rejects.toMatchObject(failure("ERR_LIMIT", /--max-scratch/));
  expect(await archive.readFile("a", "utf8")).toBe(tree.a);
});
