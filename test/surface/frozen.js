/** What freeze.js and the test of its files have in common. */
import { createHash } from "node:crypto";

export const PASSWORD = "correct horse";

/** No two lines are alike, and each decoder needs several blocks for them. */
export const LINES = Buffer.from(
  Array.from({ length: 4500 }, (_, line) => `Line ${line} of a file that packs well.`.padEnd(63, ".") + "\n").join(""),
);

const STEP = 30_000;

/** Backwards, so that no decoder can run on into the next span, and each checkpoint has to work. */
async function digestOf(file) {
  const bytes = Buffer.alloc(file.size);
  for (let end = file.size; end > 0; end -= STEP) {
    const start = Math.max(end - STEP, 0);
    await file.readAt(bytes.subarray(start, end), start);
  }
  return createHash("sha256").update(bytes).digest("hex");
}

/** A line for each entry. Only a tar is sure to have times and owners that do not depend on its reader. */
export async function contentsOf(archive) {
  const lines = [];
  for await (const entry of archive.walk()) {
    const { path, mode, size, nlink, mtimeNs, uid, gid } = entry;
    const fields = [path, mode.toString(8), size, nlink];
    if (archive.info().format === "tar") fields.push(mtimeNs, uid, gid);
    if (entry.isFile()) fields.push(await digestOf(await archive.open(path)));
    if (entry.isSymbolicLink()) fields.push(await archive.readlink(path));
    for (const { name, value } of await archive.xattrs(path)) fields.push(`${name}=${value}`);
    lines.push(fields.join(" "));
  }
  return lines;
}
