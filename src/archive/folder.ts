/** A folder of the host as a filesystem. Each subfolder is shown as it was when it was first listed. The calls are
 * synchronous because libuv's pool may be full of reads that wait for this process's own mount. */
import {
  type BigIntStats,
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  realpathSync,
} from "node:fs";
import { basename, dirname, join, relative, sep } from "node:path";
import { LRUCache } from "lru-cache";
import { EMPTY } from "../base/bytes.js";
import { placed, SeekfsError } from "../base/errors.js";
import { type Details, fromNanoseconds, isType, TYPE } from "../format/entry.js";
import { type FileSource, openFile } from "../source/file.js";
import type { ByteSource } from "../source/source.js";
import type { Attributes, Totals } from "../tree/tree.js";
import { type Filesystem, type Listing, ROOT } from "./filesystem.js";
import { extentsOf, xattrsAt } from "./host-details.js";
import { localOrigin, type Origin } from "./origin.js";

interface Node {
  parent: number;
  name: Buffer;
  /** In place of Node's stats, which are several times as large. */
  attributes: Attributes;
  version: Pick<BigIntStats, "ino" | "size" | "mtimeNs">;
  device?: Details["device"];
  /** Of a folder that has been listed. */
  path?: Buffer;
  /** By name, a character for each byte. */
  children?: Map<string, number>;
  listing?: Listing;
}

const MOST_OPEN_FILES = 64;

const SLASH = Buffer.from("/");

function nodeOf(parent: number, name: Buffer, stats: BigIntStats): Node {
  const mode = Number(stats.mode);
  const size = isType(mode, TYPE.file) || isType(mode, TYPE.symlink) ? Number(stats.size) : 0;
  const attributes = {
    mode,
    nlink: isType(mode, TYPE.dir) ? 1 : Number(stats.nlink),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size,
    storedSize: isType(mode, TYPE.file) ? Math.min(size, Number(stats.blocks) * 512) : size,
    mtime: fromNanoseconds(stats.mtimeNs),
    atime: fromNanoseconds(stats.atimeNs),
    ctime: fromNanoseconds(stats.ctimeNs),
  };
  const node: Node = {
    parent,
    name,
    attributes,
    version: { ino: stats.ino, size: stats.size, mtimeNs: stats.mtimeNs },
  };
  // glibc's encoding.
  if (isType(mode, TYPE.block) || isType(mode, TYPE.char))
    node.device = {
      major: Number((stats.rdev >> 8n) & 0xfffn),
      minor: Number((stats.rdev & 0xffn) | ((stats.rdev >> 12n) & 0xffffff00n)),
    };
  return node;
}

const keyOf = (name: string | Uint8Array) => Buffer.from(name).toString("latin1");

export class Folder implements Filesystem {
  /** Of what has been listed so far. */
  readonly totals: Totals = { entries: 0, folders: 0, bytes: 0 };
  readonly location: string;
  readonly #nodes: Node[];
  /** Files with several names, by device and inode. */
  readonly #linked = new Map<string, number>();
  readonly #hidden = new Set<string>();
  readonly #files = new LRUCache<number, FileSource>({ max: MOST_OPEN_FILES, dispose: (file) => void file.close() });
  readonly #fd: number;
  #root: Buffer;
  #isClosed = false;

  constructor(private readonly label: string) {
    this.location = realpathSync(label);
    this.#fd = openSync(label, constants.O_RDONLY);
    this.#nodes = [{ ...nodeOf(ROOT, EMPTY, fstatSync(this.#fd, { bigint: true })), path: EMPTY }];
    this.#root = Buffer.from(this.location);
  }

  /** Leaves a path out, and never touches it: it is our own mount, or our own output. */
  hide(path: string): void {
    this.#hidden.add(path);
    // A mount on the folder, or above it, leaves only this slower way in.
    if (join(this.location, sep).startsWith(join(path, sep))) this.#root = Buffer.from(`/proc/self/fd/${this.#fd}`);
    // It may have been listed already.
    let folder: number | undefined = dirname(path).startsWith(this.location) ? ROOT : undefined;
    for (const name of relative(this.location, dirname(path)).split(sep).filter(Boolean))
      folder = folder === undefined ? folder : this.#nodes[folder]!.children?.get(keyOf(name));
    const parent = this.#nodes[folder ?? -1];
    if (parent?.children?.delete(keyOf(basename(path)))) parent.listing = undefined;
  }

  attributes(node: number): Attributes {
    return { ...this.#nodes[node]!.attributes };
  }

  details(node: number): Details {
    const { attributes, device } = this.#nodes[node]!;
    const details: Details = { xattrs: this.#at(node, xattrsAt), device };
    if (isType(attributes.mode, TYPE.symlink)) details.target = this.#at(node, (path) => readlinkSync(path, "buffer"));
    if (attributes.storedSize < attributes.size) details.extents = extentsOf(this.#fileOf(node));
    return details;
  }

  parent(node: number): number {
    return this.#nodes[node]!.parent;
  }

  lookup(folder: number, name: Uint8Array): number | undefined {
    return this.#childrenOf(folder).get(keyOf(name));
  }

  list(folder: number): Listing {
    const known = this.listNow(folder);
    if (known) return known;
    const names = [...this.#childrenOf(folder).keys()];
    const nodes = [...this.#childrenOf(folder).values()];
    return (this.#nodes[folder]!.listing = {
      length: nodes.length,
      node: (index) => nodes[index]!,
      name: (index) => ({ memory: Buffer.from(names[index]!, "latin1"), start: 0, end: names[index]!.length }),
      indexOf: (node) => nodes.indexOf(node),
    });
  }

  listNow(folder: number): Listing | undefined {
    return this.#nodes[folder]!.listing;
  }

  content(node: number): ByteSource {
    const readAt = async (into: Uint8Array, offset: number) => this.#fileOf(node).readAt(into, offset);
    return { size: this.#nodes[node]!.attributes.size, readAt };
  }

  stored(): undefined {
    return undefined;
  }

  origin(node: number): Origin {
    const path = this.#pathOf(node).toString();
    const beside = async (suffix: string): Promise<Origin> => {
      const found = this.lookup(this.parent(node), Buffer.concat([this.#nodes[node]!.name, Buffer.from(suffix)]));
      if (found === undefined) throw new SeekfsError("ENOENT", "there is no such file");
      return Promise.resolve(this.origin(found));
    };
    return {
      ...localOrigin(join(this.label, path), [this.#open(node)]),
      name: basename(path),
      location: join(this.location, path),
      beside,
    };
  }

  close(): Promise<void> {
    this.#files.clear();
    if (!this.#isClosed) closeSync(this.#fd);
    this.#isClosed = true;
    return Promise.resolve();
  }

  /** From the root, with a slash before each name. */
  #pathOf(node: number): Buffer {
    const { path, parent, name } = this.#nodes[node]!;
    return path ?? Buffer.concat([this.#pathOf(parent), SLASH, name]);
  }

  #at<Result>(node: number, use: (path: Buffer) => Result): Result {
    const path = this.#pathOf(node);
    try {
      if (this.#isClosed) throw new SeekfsError("EBADF", "the folder is closed");
      return use(Buffer.concat([this.#root, path]));
    } catch (error) {
      throw placed(error, { archive: this.label, member: path.toString("utf8", 1) });
    }
  }

  #fileOf(node: number): FileSource {
    let file = this.#files.get(node);
    if (!file) this.#files.set(node, (file = this.#open(node)));
    return file;
  }

  #open(node: number): FileSource {
    const { ino, size, mtimeNs } = this.#nodes[node]!.version;
    return this.#at(node, (path) => {
      const file = openFile(path);
      if (file.stats?.ino === ino && file.stats.size === size && file.stats.mtimeNs === mtimeNs) return file;
      void file.close();
      throw new SeekfsError("ERR_CHANGED", "the file has changed since it was listed", {
        remedy: "Open the folder again",
      });
    });
  }

  #childrenOf(folder: number): Map<string, number> {
    return (this.#nodes[folder]!.children ??= this.#at(folder, (path) => {
      const children = new Map<string, number>();
      const place = join(this.location, (this.#nodes[folder]!.path = this.#pathOf(folder)).toString());
      const hidden = [...this.#hidden].filter((path) => dirname(path) === place).map((path) => basename(path));
      for (const name of readdirSync(path, "buffer").sort((a, b) => a.compare(b))) {
        if (hidden.length > 0 && hidden.includes(name.toString())) continue;
        const stats = lstatSync(Buffer.concat([path, SLASH, name]), { bigint: true, throwIfNoEntry: false });
        if (stats) children.set(name.toString("latin1"), this.#add(nodeOf(folder, name, stats), stats));
      }
      return children;
    }));
  }

  #add(node: Node, { dev, ino }: BigIntStats): number {
    const { mode, nlink, size } = node.attributes;
    const key = nlink > 1 ? `${dev} ${ino}` : undefined;
    this.totals.entries++;
    if (key && this.#linked.has(key)) return this.#linked.get(key)!;
    if (key) this.#linked.set(key, this.#nodes.length);
    if (isType(mode, TYPE.dir)) this.totals.folders++;
    else this.totals.bytes += size;
    return this.#nodes.push(node) - 1;
  }
}
