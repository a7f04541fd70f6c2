/** Where a background mount reports, since it has no terminal. */
import { appendFileSync, mkdirSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { stateFolder } from "../base/places.js";
import { MiB } from "../base/sizes.js";
import { printable } from "../base/text.js";

export const logPath = () => join(stateFolder(), "mount.log");

/** Then it becomes mount.log.1, in place of the one before. */
const LARGEST_LOG = MiB;

let lastMessage: string | undefined;

/** A message is already printable. The kernel retries a failed read, so repeats are dropped. */
export function log(mountPoint: string, message: string): void {
  // Writing through our own mount would never return.
  if (message === lastMessage || logPath().startsWith(join(mountPoint, "/"))) return;
  lastMessage = message;
  try {
    mkdirSync(stateFolder(), { recursive: true, mode: 0o700 });
    if ((statSync(logPath(), { throwIfNoEntry: false })?.size ?? 0) > LARGEST_LOG)
      renameSync(logPath(), `${logPath()}.1`);
    appendFileSync(logPath(), `${new Date().toISOString()} ${printable(mountPoint)}: ${message}\n`, { mode: 0o600 });
  } catch {
    // There is nowhere left to say so.
  }
}
