/** Temporary files, which last until the test file ends. */
import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

let root;

/** A new, empty folder. */
export function scratchFolder() {
  if (!root) chmodSync((root = realpathSync(mkdtempSync(join(tmpdir(), "seekfs-test-")))), 0o755);
  const folder = mkdtempSync(join(root, "case-"));
  chmodSync(folder, 0o755);
  return folder;
}

/** A path that does not exist yet, in a folder of its own. */
export const scratchPath = (name) => join(scratchFolder(), name);

export function scratchFile(name, content) {
  const path = scratchPath(name);
  mkdirSync(join(path, ".."), { recursive: true });
  writeFileSync(path, content);
  return path;
}

export function removeScratch() {
  if (root) rmSync(root, { recursive: true, force: true });
  root = undefined;
}
