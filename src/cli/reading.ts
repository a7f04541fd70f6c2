/** From the reading flags to the library's options. */
import type { OpenOptions } from "../archive/options.js";
import type { ReadingFlags } from "./flags.js";
import { givenPassword } from "./password.js";
import { progressBar } from "./progress.js";
import { promptForPassword } from "./prompt.js";
import { say } from "./terminal.js";

/** Plain data, so that it can be sent to another process. */
export function settingsOf(flags: ReadingFlags) {
  const { index, cacheSize, threads, encoding, salvage, ignoreZeros } = flags;
  const limits = {
    entries: flags.maxEntries,
    record: flags.maxRecord,
    depth: flags.maxDepth,
    window: flags.maxWindow,
    scratch: flags.maxScratch,
  };
  return {
    index,
    cacheSize,
    threads,
    encoding,
    salvage,
    ignoreZeros,
    limits,
    password: givenPassword(flags.passwordFile),
  } satisfies OpenOptions;
}

export function listenersOf({ quiet, verbose }: ReadingFlags) {
  const onWarning = (message: string) => {
    if (!quiet) say(`warning: ${message}`);
  };
  return {
    onWarning,
    askPassword: promptForPassword,
    onDebug: verbose ? say : undefined,
    onProgress: quiet ? undefined : progressBar(),
  };
}

export function openOptionsOf(flags: ReadingFlags): OpenOptions {
  const [settings, listeners] = [settingsOf(flags), listenersOf(flags)];
  return { ...settings, ...listeners, password: settings.password ?? listeners.askPassword };
}
