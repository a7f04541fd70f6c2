import type { Archive } from "../archive/archive.js";
import { open } from "../archive/open.js";
import type { ReadingFlags } from "./flags.js";
import { openOptionsOf } from "./reading.js";

export async function withArchive(path: string, flags: ReadingFlags, use: (archive: Archive) => Promise<void>) {
  const archive = await open(path, openOptionsOf(flags));
  try {
    await use(archive);
  } finally {
    await archive.close();
  }
}
