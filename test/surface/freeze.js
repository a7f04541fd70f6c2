/** `node test/surface/freeze.js FOLDER` writes an archive of each format and each kind of checkpoint, with today's
 * index of it. Run it once for each version of the index format, and never change what it wrote. */
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { deflateSync } from "node:zlib";
import { open, pack, writeIndex } from "../../entry/index.js";
import { karOf, raaFileOf, raaOf, sivaOf } from "../support/go-formats.js";
import { rar5Of } from "../support/rar.js";
import { s2Of } from "../support/s2.js";
import { contentsOf, LINES, PASSWORD } from "./frozen.js";

const folder = resolve(process.argv[2]);
const fixture = (name) => join(import.meta.dirname, "../../fixtures", name);
const work = mkdtempSync(join(tmpdir(), "freeze-"));
const sh = (script, OUT) => execFileSync("sh", ["-ec", script], { cwd: work, env: { ...process.env, OUT } });

mkdirSync(folder);
writeFileSync(join(work, "lines"), LINES);
const tar = sh("touch -d @1700000000 lines; tar --owner=root:0 --group=root:0 -c lines | tee lines.tar");

const BY_TOOLS = {
  "gzip.tar.gz": "gzip -9n <lines.tar >$OUT",
  "zstd.tar.zst": "zstd -9 <lines.tar >$OUT",
  "xz.tar.xz": "xz -T1 <lines.tar >$OUT",
  "xz-filters.tar.xz": "xz -T1 --x86 --delta=dist=64 --lzma2 <lines.tar >$OUT",
  "lzma.tar.lzma": "lzma <lines.tar >$OUT",
  "lzip.tar.lz": "lzip <lines.tar >$OUT",
  "bzip2.tar.bz2": "bzip2 -1 <lines.tar >$OUT",
  "lz4.tar.lz4": "lz4 -9 -BD -B4 <lines.tar >$OUT",
  "two-layers.tar.zst.gz": "zstd <lines.tar | gzip -n >$OUT",
  "lines.xz": "xz --block-size=64K <lines >$OUT",
  "deflate.zip": "zip -9X $OUT lines",
  "deflate64.zip": "7zz a -mm=Deflate64 $OUT lines",
  "lzma.zip": "7zz a -mm=LZMA $OUT lines",
  "lzma2.7z": "7zz a -m0=BCJ -m1=LZMA2 $OUT lines",
};
const hello = { path: "hello", content: "Hello" };
const BY_US = {
  "zlib.tar.zz": deflateSync(tar),
  "s2.tar.s2": s2Of(tar, { size: 65536 }),
  "small.siva": sivaOf([hello]),
  "small.kar": karOf([hello]),
  "small.raa": raaOf({ hello: raaFileOf(["Hell", "o"]) }),
  "small.rar": rar5Of({ hello: "Hello" }),
};
const COPIED = "sample.tar.gz aes.zip zipcrypto.zip small.a small.cpio small.iso.gz small.rpm small.tar.br".split(" ");

for (const [name, script] of Object.entries(BY_TOOLS)) sh(script, join(folder, name));
for (const [name, bytes] of Object.entries(BY_US)) writeFileSync(join(folder, name), bytes);
for (const name of COPIED) copyFileSync(fixture(name), join(folder, name));
for (const name of readdirSync(folder))
  await writeIndex(join(folder, name), { spacing: name.startsWith("sample") ? 2 ** 19 : 2 ** 16, password: PASSWORD });
for (const suffix of ["tar.zst", "tar.gz", "tar.xz", "zip"])
  await pack(join(folder, `packed.${suffix}`), tar, { blockSize: 2 ** 16 });
await pack(join(folder, "packed.tar"), fixture("sample.tar"));

// From a scan with no index, so that it says what the archives hold and not what the indexes do.
const expected = {};
for (const name of readdirSync(folder).filter((name) => !name.endsWith(".seekfs"))) {
  const archive = await open(readFileSync(join(folder, name)), { name, index: false, password: PASSWORD });
  expected[name] = await contentsOf(archive);
  await archive.close();
}
writeFileSync(join(folder, "expected.json"), `${JSON.stringify(expected, null, 2)}\n`);
rmSync(work, { recursive: true });
