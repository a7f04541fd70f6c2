import type { Archive } from "../../archive/archive.js";
import type { Path } from "../../archive/paths.js";
import { codeOf, misuse, placed } from "../../base/errors.js";
import { MiB } from "../../base/sizes.js";
import { fail } from "../failure.js";
import type { ReadingFlags } from "../flags.js";
import { isOutputError, print } from "../output.js";
import { withRawBytes } from "../raw-arguments.js";
import { withArchive } from "../with-archive.js";

interface Flags extends ReadingFlags {
  offset?: number;
  length?: number;
}

const REMEDIES: Partial<Record<string, string>> = {
  ENOENT: "Give its whole path, which `seekfs ls ARCHIVE '**/NAME'` finds",
  EISDIR: "`seekfs ls` lists it, and `seekfs extract` writes it",
};

async function onlyFile(archive: Archive): Promise<Path[]> {
  if (archive.info().format === "file") return archive.readdir("", "buffer");
  throw misuse("name the members to write", "`seekfs ls` lists them");
}

async function write(archive: Archive, path: Path, { offset = 0, length = Infinity }: Flags): Promise<void> {
  const file = await archive.open(path);
  const end = Math.min(offset + length, file.size);
  const buffer = Buffer.allocUnsafeSlow(Math.max(Math.min(end - offset, MiB), 0));
  for (let at = offset; at < end; at += buffer.length)
    await print(buffer.subarray(0, await file.readAt(buffer.subarray(0, end - at), at)));
}

export function run(path: string, paths: string[], flags: Flags): Promise<void> {
  return withArchive(path, paths, flags, async (archive) => {
    for (const member of paths.length > 0 ? withRawBytes(paths) : await onlyFile(archive)) {
      try {
        await write(archive, member, flags);
      } catch (error) {
        if (isOutputError(error)) throw error;
        fail(placed(error, { remedy: REMEDIES[codeOf(error) ?? ""] })); // As cat does, go on to the next.
      }
    }
  });
}
