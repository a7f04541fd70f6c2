/** The one pass over an archive that makes its index: detect, decode, scan. */
import type { Facts } from "../codec/codec.js";
import { DecodedStream } from "../codec/stream.js";
import type { Contents } from "../index-file/contents.js";
import type { Fingerprint } from "../index-file/fingerprint.js";
import { readUpTo } from "../source/source.js";
import type { Spool } from "../source/spool.js";
import { TreeBuilder } from "../tree/builder.js";
import { codecOf, formatOf, HEAD_SIZE, innerName, notAnArchive, searchForFormat } from "./detect.js";
import { Findings } from "./findings.js";
import { limitsOf, type OpenOptions, progressReporter, treeOptionsOf } from "./options.js";
import type { Origin } from "./origin.js";

const MOST_COMPRESSORS = 4;

export async function scan(
  origin: Origin,
  fingerprint: Fingerprint,
  options: OpenOptions,
  spool: Spool,
): Promise<Contents> {
  const limits = limitsOf(options);
  const findings = new Findings(options.salvage ?? false);
  const report = progressReporter(options, origin.label, origin.source.size);
  const checkSignal = () => options.signal?.throwIfAborted();
  const streams: DecodedStream[] = [];
  const codecs: string[] = [];
  const facts: Facts = {};
  const finishStreams = async () => {
    for (const stream of streams.toReversed()) await stream.finish();
  };

  try {
    let { source, name } = origin;
    let head = await readUpTo(source, 0, HEAD_SIZE);
    for (let codec; streams.length < MOST_COMPRESSORS && (codec = codecOf(head, name)); name = innerName(name)) {
      const { name: codecName } = codec;
      codecs.push(codecName);
      Object.assign(facts, await codec.describe?.(source));
      const stream: DecodedStream = new DecodedStream(
        { input: source, method: codec, limits },
        {
          spool,
          spacing: options.spacing,
          isOnePass: true,
          onProgress: streams.length === 0 ? report : checkSignal,
          onDamage: findings.damage,
          onTrailingBytes: (offset) => {
            findings.warn(`the bytes after the ${codecName} data, from byte ${offset}, are ignored`);
          },
        },
      );
      streams.push((source = stream));
      head = await readUpTo(source, 0, HEAD_SIZE);
    }

    const format = formatOf(head, name) ?? (await finishStreams().then(() => searchForFormat(source)));
    if (!format && streams.length === 0) throw notAnArchive(head);
    const builder = new TreeBuilder(limits, findings.warn);
    const treeOptions = treeOptionsOf(options);
    await format?.scan(source, {
      options: treeOptions,
      limits,
      facts,
      add: (entry) => {
        builder.add(entry);
      },
      warn: findings.warn,
      damage: findings.damage,
      onRead: streams.length === 0 ? report : checkSignal,
    });
    // A stream's checksum comes after the archive's last member.
    const [tree] = await Promise.all([builder.finish(), finishStreams()]);
    report(origin.source.size);

    const summary = {
      fingerprint,
      origin: { path: origin.location, mtime: origin.stats?.mtimeNs.toString() },
      options: treeOptions,
      codecs,
      format: format?.name,
      facts,
      totals: tree.totals,
      warnings: findings.warnings,
      isSalvaged: findings.isSalvaged,
      isThorough: false,
      spacing: options.spacing,
    };
    return { summary, tree, layers: streams.map((stream) => stream.table), members: new Map() };
  } finally {
    for (const stream of streams.toReversed()) await stream.close();
  }
}
