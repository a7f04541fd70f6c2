/** A plain tar that has only been appended to need not be scanned again from its start. */
import { ignore } from "../base/async.js";
import { wholeSeconds } from "../format/entry.js";
import { BLOCK, isHeader } from "../format/tar/header.js";
import { Container } from "../index-file/container.js";
import { type Contents, readContents, readSummary } from "../index-file/contents.js";
import { fingerprintOf } from "../index-file/fingerprint.js";
import { type ByteSource, readUpTo, slice } from "../source/source.js";
import type { TreeBuilder } from "../tree/builder.js";
import { Tree } from "../tree/tree.js";
import type { Origin } from "./origin.js";
import { ROOT } from "./filesystem.js";
import { TreeNames } from "./tree-names.js";
import { below } from "./walk.js";

/** Of the members alone, without the end marker that the next ones will replace. */
export const samplesBefore = async (source: ByteSource, end: number) =>
  (await fingerprintOf(slice(source, 0, end))).samples.join();

async function readOld(file: Origin): Promise<Contents> {
  try {
    const container = await Container.open(file.source);
    return await readContents(container, await readSummary(container), true);
  } finally {
    await file.close();
  }
}

/** If the old index is of a part of this tar, adds its entries and returns the offset from which to scan. */
export async function resume(
  source: ByteSource,
  oldIndex: Origin,
  options: object,
  builder: TreeBuilder,
): Promise<number | undefined> {
  const old = await readOld(oldIndex).catch(ignore);
  if (!old) return undefined;
  const { notes, fingerprint, warnings } = old.summary;
  const end = Number(notes.membersEnd);
  // Warnings come of clashes, whose outcome the tree alone does not let us continue.
  const isComparable = warnings.length === 0 && JSON.stringify(old.summary.options) === JSON.stringify(options);
  if (!isComparable || !(end > 0 && end < source.size) || source.size < fingerprint.size) return undefined;
  // With no new member, the tar was changed in some other way.
  if (!isHeader(await readUpTo(source, end, BLOCK))) return undefined;
  if ((await samplesBefore(source, end)) !== notes.memberSamples) return undefined;

  const tree = new Tree(old.tree, { uid: 0, gid: 0, mtime: wholeSeconds(0) });
  const firstNames = new Map<number, Buffer>();
  const add = (node: number, path: Buffer) => {
    const [attributes, details] = [tree.attributes(node), tree.details(node)];
    // Implied folders come back with their children.
    if (tree.rank(node) > 0)
      builder.add({
        ...attributes,
        path,
        details,
        linkTo: firstNames.get(node),
        offset: tree.member(node, details).offset,
      });
    if (attributes.nlink > 1 && !firstNames.has(node)) firstNames.set(node, path);
  };
  const top = { node: ROOT, path: Buffer.alloc(0) };
  add(top.node, top.path);
  for await (const batch of below(new TreeNames(tree), top)) for (const { node, path } of batch) add(node, path);
  return end;
}
