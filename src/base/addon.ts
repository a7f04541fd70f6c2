/** Finds the addon, or builds it on first use: npm may have skipped the install script. */
import { accessSync, constants, existsSync } from "node:fs";
import { join } from "node:path";
import type { Addon } from "./addon-api.js";
import { messageOf, unsupported } from "./errors.js";
import { cacheFolder, inPackage } from "./places.js";
import { VERSION } from "./version.js";

const FILE_NAME = `seekfs-${VERSION}-${process.platform}-${process.arch}.node`;

export const packagedAddon = () => inPackage(`dist/addon/${FILE_NAME}`);

let loaded: Addon | undefined;
let loading: Promise<void> | undefined;

function load(path: string): Addon {
  const module = { exports: {} };
  process.dlopen(module, path);
  return module.exports as Addon;
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

async function findOrBuild(): Promise<Addon> {
  const cached = () => join(cacheFolder(), "addon", FILE_NAME);
  for (const path of [packagedAddon, cached]) {
    try {
      if (existsSync(path())) return load(path());
    } catch {
      // Built for another C library, most likely.
    }
  }
  const { buildAddon } = await import("./addon-build.js");
  const output = isWritable(inPackage("")) ? packagedAddon() : cached();
  buildAddon(output);
  return load(output);
}

/** Every entry point awaits this before it calls `addon`. */
export function loadAddon(): Promise<void> {
  return (loading ??= findOrBuild().then(
    (found) => void (loaded = found),
    (error: unknown) => {
      throw unsupported(`the addon cannot be built: ${messageOf(error)}`, { remedy: "Install that, and try again" });
    },
  ));
}

export function addon(): Addon {
  if (!loaded) throw new Error("the addon is not loaded");
  return loaded;
}
