import { fallbackWarning, loadAddon } from "../base/addon.js";
import { placed } from "../base/errors.js";
import { claimResources } from "../codec/resources.js";
import { Archive } from "./archive.js";
import { ROOT } from "./filesystem.js";
import { infoOf } from "./info.js";
import { load, type Loaded } from "./load.js";
import { checkOptions, type LoadOptions, type OpenOptions } from "./options.js";
import { type Input, labelOf, openOrigin } from "./origin.js";

/** `load`, with the threads and the cache that it needs. */
export async function loadInput(input: Input, options: LoadOptions, mayCache?: boolean): Promise<Loaded> {
  checkOptions(options);
  options.signal?.throwIfAborted();
  await loadAddon();
  const warning = fallbackWarning();
  if (warning) options.onWarning?.(warning);
  const release = claimResources(options);
  try {
    const loaded = await load(await openOrigin(input, options.name), options, mayCache);
    return { ...loaded, close: () => loaded.close().finally(release) };
  } catch (error) {
    release();
    throw placed(error, { archive: labelOf(input, options.name) });
  }
}

/** Opens an archive. The first time, this scans it and saves an index; from then on it reads only the index. */
export async function open(input: Input, options: OpenOptions = {}): Promise<Archive> {
  const loaded = await loadInput(input, options);
  const { label, location } = loaded.origin;
  const session = { label, location, isClosed: false, info: () => infoOf(loaded), close: () => loaded.close() };
  return new Archive({ filesystem: loaded.volume, root: ROOT }, session, true);
}
