/** The one pass over an archive that makes its index: detect, decode, scan. */
import { ignore } from "../base/async.js";
import { damaged, isDamage } from "../base/errors.js";
import type { Facts } from "../codec/codec.js";
import type { Contents } from "../index-file/contents.js";
import type { Fingerprint } from "../index-file/fingerprint.js";
import type { Spool } from "../source/spool.js";
import { TreeBuilder } from "../tree/builder.js";
import { notAnArchive, searchForFormat } from "./detect.js";
import { Findings } from "./findings.js";
import { resume, samplesBefore } from "./growth.js";
import { Layers } from "./layers.js";
import { limitsOf, type LoadOptions, progressReporter, treeOptionsOf } from "./options.js";
import { type Origin, sidecarsOf } from "./origin.js";

export async function scan(
  origin: Origin,
  fingerprint: Fingerprint,
  options: LoadOptions,
  spool: Spool,
  password: () => Promise<Buffer>,
): Promise<Contents> {
  const limits = limitsOf(options);
  const findings = new Findings(options.salvage ?? false, options.onDamage);
  const report = progressReporter(options, origin.label, origin.source.size);
  const facts: Facts = {};
  const layers = new Layers(origin.source, origin.name, { options, limits, spool, findings, facts, report });
  try {
    let format = await layers.peel();
    const { source, head } = layers;
    const isCompressed = layers.codecs.length > 0;
    const mayUseMap = !format && !options.isThorough && !options.salvage && options.spacing === undefined;
    const isMapped = mayUseMap && (await layers.tryCarriedMap(sidecarsOf(origin)));
    if (!isMapped) format ??= await layers.finish().then(() => searchForFormat(source));
    if (!format && !isCompressed) throw notAnArchive(head);

    const builder = new TreeBuilder(limits, findings.warn);
    const treeOptions = treeOptionsOf(options);
    const notes: Facts = {};
    let isSecret = false;
    const oldIndex = format && !isCompressed ? await options.openOldIndex?.(origin).catch(ignore) : undefined;
    const resumeAt = oldIndex && (await resume(source, oldIndex, treeOptions, builder));
    const scanning = format?.scan(source, {
      options: treeOptions,
      limits,
      facts,
      notes,
      resumeAt,
      password,
      keepSecret: () => (isSecret = true),
      sidecars: sidecarsOf(origin),
      isCompressed,
      maySalvage: options.salvage ?? false,
      isDamaged: () => findings.isSalvaged,
      add: (entry) => builder.add(entry),
      warn: findings.warn,
      damage: findings.damage,
      onRead: (offset) => report(isCompressed ? 0 : offset),
    });
    await scanning?.catch((error: unknown) => {
      // A parser reads through methods that check their bounds, so this is how a record that lies about its length ends.
      const fault = error instanceof RangeError ? damaged("a record is invalid", { cause: error }) : error;
      if (!isDamage(fault)) throw fault;
      findings.damage(fault);
    });
    if (notes.membersEnd && !isCompressed && !origin.isCostly)
      notes.memberSamples = await samplesBefore(source, Number(notes.membersEnd));
    const [tree] = await Promise.all([builder.finish(), format && layers.finish()]);
    report(origin.source.size);

    const summary = {
      fingerprint,
      origin: { path: origin.location, mtime: origin.stats?.mtimeNs.toString() },
      options: treeOptions,
      codecs: layers.codecs.map((codec) => codec.name),
      starts: layers.starts,
      format: format?.name,
      facts,
      notes,
      totals: tree.totals,
      warnings: findings.warnings,
      isSalvaged: findings.isSalvaged,
      isThorough: false,
      spacing: options.spacing,
    };
    return { summary, tree, layers: layers.tables, members: new Map(), isSecret };
  } finally {
    await layers.close();
  }
}
