/** The one pass over an archive that makes its index: detect, decode, scan. */
import type { Facts } from "../codec/codec.js";
import type { Contents } from "../index-file/contents.js";
import type { Fingerprint } from "../index-file/fingerprint.js";
import type { Spool } from "../source/spool.js";
import { TreeBuilder } from "../tree/builder.js";
import { formatOf, notAnArchive, searchForFormat } from "./detect.js";
import { Findings } from "./findings.js";
import { Layers } from "./layers.js";
import { limitsOf, type LoadOptions, progressReporter, treeOptionsOf } from "./options.js";
import { type Origin, sidecarsOf } from "./origin.js";

export async function scan(
  origin: Origin,
  fingerprint: Fingerprint,
  options: LoadOptions,
  spool: Spool,
): Promise<Contents> {
  const limits = limitsOf(options);
  const findings = new Findings(options.salvage ?? false);
  const report = progressReporter(options, origin.label, origin.source.size);
  const facts: Facts = {};
  const layers = new Layers(origin.source, origin.name, { options, limits, spool, findings, facts, report });
  try {
    await layers.peel();
    const { source, head, name } = layers;
    const isCompressed = layers.codecs.length > 0;
    let format = formatOf(head, name);
    const mayUseMap = !format && !options.isThorough && !options.salvage && options.spacing === undefined;
    const isMapped = mayUseMap && (await layers.tryCarriedMap(sidecarsOf(origin)));
    if (!isMapped) format ??= await layers.finish().then(() => searchForFormat(source));
    if (!format && !isCompressed) throw notAnArchive(head);

    const builder = new TreeBuilder(limits, findings.warn);
    const treeOptions = treeOptionsOf(options);
    await format?.scan(source, {
      options: treeOptions,
      limits,
      facts,
      add: (entry) => builder.add(entry),
      warn: findings.warn,
      damage: findings.damage,
      onRead: (offset) => report(isCompressed ? 0 : offset),
    });
    const [tree] = await Promise.all([builder.finish(), format && layers.finish()]);
    report(origin.source.size);

    const summary = {
      fingerprint,
      origin: { path: origin.location, mtime: origin.stats?.mtimeNs.toString() },
      options: treeOptions,
      codecs: layers.codecs.map((codec) => codec.name),
      format: format?.name,
      facts,
      totals: tree.totals,
      warnings: findings.warnings,
      isSalvaged: findings.isSalvaged,
      isThorough: false,
      spacing: options.spacing,
    };
    return { summary, tree, layers: layers.tables, members: new Map() };
  } finally {
    await layers.close();
  }
}
