import { checkCount, progressReporter } from "../archive/options.js";
import type { Located } from "../archive/paths.js";
import { placed, SeekfsError } from "../base/errors.js";
import { formatSize } from "../base/sizes.js";
import { type Extracted, Extraction, type ExtractOptions } from "./extraction.js";
import { itemsOf, type Source, withSource } from "./items.js";
import { Target } from "./target.js";

export type { Extracted, ExtractOptions };

/** The names of each node. Where stripping makes two paths one, the later wins. */
function namesByNode(items: Located[], strip: number): Map<number, string[]> {
  let named = items.map(({ node, path }): [string, number] => [path.toString("latin1"), node]);
  if (strip > 0) named = [...new Map(named.map(([path, node]) => [path.split("/").slice(strip).join("/"), node]))];
  const names = new Map<number, string[]>();
  for (const [path, node] of named) if (path !== "" && !names.get(node)?.push(path)) names.set(node, [path]);
  return names;
}

/** Writes an archive's entries into a folder, which is made if need be. Nothing is written outside it, and no file is left
 * half written under its own name. */
export function extract(source: Source, folder: string, options: ExtractOptions = {}): Promise<Extracted> {
  return withSource(source, options, async (archive) => {
    const { paths = [""], stripComponents = 0, maxSize = Infinity, onWarning } = options;
    checkCount("stripComponents", stripComponents);
    const { filesystem } = archive.view;
    const names = namesByNode(await itemsOf(archive, paths, options.signal), stripComponents);
    let [total, done] = [0, 0];
    for (const node of names.keys()) total += filesystem.attributes(node).storedSize;
    if (total > maxSize)
      throw new SeekfsError(
        "ERR_LIMIT",
        `the files take ${formatSize(total)}, and the limit is ${formatSize(maxSize)}`,
        {
          remedy: "If you trust the archive, raise it with --max-size",
        },
      );
    const target = new Target(folder, options.overwrite ?? false);
    try {
      target.prepare(total);
    } catch (error) {
      throw placed(error, { archive: folder });
    }

    const report = progressReporter(options, archive.session.label, total);
    const extraction = new Extraction(filesystem, target, options, (bytes) => report((done += bytes)));
    await extraction.run(names);
    report(total);
    extraction.losses.note("existing files are kept; --overwrite replaces them", extraction.result.kept);
    extraction.losses.report(onWarning);
    return extraction.result;
  });
}
