import { basename } from "node:path";
import type { Command } from "commander";
import { messageOf } from "../../base/errors.js";
import { printable } from "../../base/text.js";
import { serveInBackground } from "../../fuse/background.js";
import type { Order } from "../../fuse/order.js";
import type { ReadingFlags } from "../flags.js";
import { parseMountOptions } from "../mount-options.js";
import { listenersOf, settingsOf } from "../reading.js";
import { clearStatus, say } from "../terminal.js";

interface Flags extends ReadingFlags {
  foreground?: boolean;
  options?: string[];
  subdir?: string;
  stripComponents?: number;
}

/** linux-6.1.tar.gz gives linux-6.1. A name with no suffix would give the archive itself. */
function folderFor(archive: string): string {
  const name = basename(archive);
  const stem = name.replace(/(?<=.)(\.(tar|cpio))?\.\w*[a-z]\w*$/i, "");
  return stem === name || /^\.+$/.test(stem) ? `${name}.mount` : stem;
}

export async function run(archive: string, folder: string | undefined, given: Flags, command: Command): Promise<void> {
  const listed = parseMountOptions(given.options ?? [], command.options);
  const flags: Flags = { ...listed.flags, ...given };
  const order: Order = {
    archive,
    folder: folder ?? folderFor(archive),
    makesFolder: folder === undefined,
    open: settingsOf(flags),
    subdir: flags.subdir,
    stripComponents: flags.stripComponents,
    mount: listed.options,
    isVerbose: flags.verbose ?? false,
  };
  const onReady = (mountPoint: string) => {
    clearStatus();
    if (!flags.quiet && (order.makesFolder || flags.foreground)) say(`mounted on ${printable(mountPoint)}`);
  };
  const observer = { ...listenersOf(flags), onReady };
  if (!flags.foreground) return serveInBackground(order, observer);
  const { serve } = await import("../../fuse/service.js");
  await serve(order, {
    ...observer,
    onError: (error) => {
      say(messageOf(error));
    },
  });
}
