/** One archive as a filesystem: its tree, over its format, over its compressors. */
import { LRUCache } from "lru-cache";
import { badIndex, placed } from "../base/errors.js";
import { KiB } from "../base/sizes.js";
import { CODECS } from "../codec/codecs.js";
import { MemberStreams } from "../codec/members.js";
import { DecodedStream } from "../codec/stream.js";
import { type Details, type Time, TYPE, wholeSeconds } from "../format/entry.js";
import type { MemberReader } from "../format/format.js";
import { FORMATS } from "../format/formats.js";
import { readInPlace } from "../format/in-place.js";
import { withHoles } from "../format/sparse.js";
import type { Contents } from "../index-file/contents.js";
import { Scratch } from "../source/scratch.js";
import type { ByteSource, Closable } from "../source/source.js";
import type { Spool } from "../source/spool.js";
import { TreeBuilder } from "../tree/builder.js";
import { type Attributes, type Totals, Tree } from "../tree/tree.js";
import { withoutSuffix } from "./detect.js";
import { type Awaitable, type Filesystem, type Listing, ROOT } from "./filesystem.js";
import { explainer, limitsOf, type OpenOptions } from "./options.js";
import type { Origin } from "./origin.js";

/** A smaller file is read in one go, so finding its data again costs nothing. */
const SMALLEST_REMEMBERED = 64 * KiB;

function named<Item extends { name: string }>(items: readonly Item[], name: string): Item {
  const item = items.find((item) => item.name === name);
  if (!item) throw badIndex("is for a format that this version of seekfs lacks");
  return item;
}

function timeOf({ stats }: Origin): Time {
  const nanoseconds = stats && stats.mtimeNs > 0n ? stats.mtimeNs : 0n;
  return { seconds: Number(nanoseconds / 1_000_000_000n), nanoseconds: Number(nanoseconds % 1_000_000_000n) };
}

/** Made at each open, since it follows the archive's name and the index does not. */
function loneFileTree(origin: Origin, { summary }: Contents, size: number, options: OpenOptions) {
  const builder = new TreeBuilder(limitsOf(options), () => undefined);
  const name = summary.codecs.reduce(withoutSuffix, origin.name);
  const mtime = typeof summary.facts.mtime === "number" ? wholeSeconds(summary.facts.mtime) : undefined;
  builder.add({
    path: Buffer.from(/^\.*$/.test(name) ? "data" : name),
    mode: TYPE.file | 0o644,
    size,
    mtime,
    offset: 0,
  });
  return builder.finish();
}

export class Volume implements Filesystem {
  readonly totals: Totals;
  readonly #recent = new LRUCache<number, ByteSource>({ max: 64 });

  private constructor(
    readonly label: string,
    readonly tree: Tree,
    readonly members: MemberStreams,
    private readonly layers: Closable[],
    private readonly readMember: MemberReader,
  ) {
    this.totals = tree.parts.totals;
  }

  static async open(origin: Origin, contents: Contents, options: OpenOptions, spool: Spool): Promise<Volume> {
    const { summary } = contents;
    const limits = limitsOf(options);
    const explain = explainer(options, origin.label);
    const format = summary.format === undefined ? undefined : named(FORMATS, summary.format);
    const layers: Closable[] = [];
    let { source } = origin;
    for (const [index, table] of contents.layers.entries()) {
      const method = {
        ...named(CODECS, summary.codecs[index]!),
        parameters: index === 0 ? options.dictionary : undefined,
      };
      const stream = new DecodedStream({ input: source, method, limits, explain }, table);
      const scratch = method.spacing === Infinity ? new Scratch(stream, limits) : undefined;
      layers.unshift(stream, ...(scratch ? [scratch] : []));
      source = scratch ?? stream;
    }
    const streams = new MemberStreams(contents.members, { limits, explain, spool, spacing: summary.spacing });
    const readMember = format
      ? await format.open(source, { facts: summary.facts, limits, streams })
      : readInPlace(source);
    const parts = format ? contents.tree : await loneFileTree(origin, contents, source.size, options);
    const defaults = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0, mtime: timeOf(origin) };
    return new Volume(origin.label, new Tree(parts, defaults), streams, layers, readMember);
  }

  attributes(node: number): Attributes {
    return this.tree.attributes(node);
  }

  details(node: number): Details {
    return this.tree.details(node);
  }

  parent(node: number): number {
    return this.tree.parent(node);
  }

  lookup(folder: number, name: Uint8Array): number | undefined {
    const node = this.tree.lookup(folder, name);
    return node === undefined ? undefined : this.tree.identity(node);
  }

  list(folder: number): Listing {
    const { tree } = this;
    return {
      length: tree.childCount(folder),
      node: (index) => tree.identity(tree.child(folder, index)),
      name: (index) => tree.name(tree.child(folder, index)),
      indexOf: (node) => node - tree.child(folder, 0),
    };
  }

  listNow(folder: number): Listing {
    return this.list(folder);
  }

  content(node: number): Awaitable<ByteSource> {
    return this.#recent.get(node) ?? this.#openContent(node);
  }

  pathOf(node: number): string {
    const names = [];
    for (let at = node; at !== ROOT; at = this.tree.parent(at)) names.push(this.tree.parts.nodes.bytes(at).toString());
    return names.reverse().join("/");
  }

  async close(): Promise<void> {
    this.#recent.clear();
    await this.members.close();
    for (const layer of this.layers) await layer.close();
  }

  async #openContent(node: number): Promise<ByteSource> {
    const blame = (error: unknown): never => {
      throw placed(error, { archive: this.label, member: this.pathOf(node) });
    };
    try {
      const details = this.tree.details(node);
      const stored = await this.readMember(this.tree.member(node, details));
      const plain = details.extents ? withHoles(stored, details.extents, this.attributes(node).size) : stored;
      const content: ByteSource = {
        size: plain.size,
        readAt: (into, offset) => plain.readAt(into, offset).catch(blame),
      };
      if (content.size >= SMALLEST_REMEMBERED) this.#recent.set(node, content);
      return content;
    } catch (error) {
      return blame(error);
    }
  }
}
