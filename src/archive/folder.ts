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
import { placed, SeekfsError } from "../base/errors.js";
import { type Details, fromNanoseconds } from "../format/entry.js";
import { type FileSource, openFile } from "../source/file.js";
import type { ByteSource } from "../source/source.js";
import type { Attributes, Totals } from "../tree/tree.js";
import { type Filesystem, type Listing, ROOT } from "./filesystem.js";
import { extentsOf, xattrsAt } from "./host-details.js";
import { localOrigin, type Origin } from "./origin.js";

interface Node {
  parent: number;
  name: Buffer;
  stats: BigIntStats;
  /** By name, a character for each byte. */
  children?: Map<string, number>;
  listing?: Listing;
}

const MOST_OPEN_FILES = 64;

const SLASH = Buffer.from("/");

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
  #isClosed = false;

  constructor(private readonly label: string) {
    this.location = realpathSync(label);
    this.#fd = openSync(label, constants.O_RDONLY);
    this.#nodes = [{ parent: ROOT, name: Buffer.alloc(0), stats: fstatSync(this.#fd, { bigint: true }) }];
  }

  /** Leaves a path out, and never touches it: it is our own mount, or our own output. */
  hide(path: string): void {
    this.#hidden.add(path);
    // It may have been listed already.
    let folder: number | undefined = dirname(path).startsWith(this.location) ? ROOT : undefined;
    for (const name of relative(this.location, dirname(path)).split(sep).filter(Boolean))
      folder = folder === undefined ? folder : this.#nodes[folder]!.children?.get(keyOf(name));
    const parent = this.#nodes[folder ?? -1];
    if (parent?.children?.delete(keyOf(basename(path)))) parent.listing = undefined;
  }

  attributes(node: number): Attributes {
    const { stats } = this.#nodes[node]!;
    const size = stats.isFile() || stats.isSymbolicLink() ? Number(stats.size) : 0;
    const [mode = 0, nlink = 1, uid = 0, gid = 0] = [stats.mode, stats.nlink, stats.uid, stats.gid].map(Number);
    const times = {
      mtime: fromNanoseconds(stats.mtimeNs),
      atime: fromNanoseconds(stats.atimeNs),
      ctime: fromNanoseconds(stats.ctimeNs),
    };
    const storedSize = stats.isFile() ? Math.min(size, Number(stats.blocks) * 512) : size;
    return { mode, nlink: stats.isDirectory() ? 1 : nlink, uid, gid, size, storedSize, ...times };
  }

  details(node: number): Details {
    const { stats } = this.#nodes[node]!;
    const details: Details = { xattrs: this.#at(node, xattrsAt) };
    if (stats.isSymbolicLink()) details.target = this.#at(node, (path) => readlinkSync(path, "buffer"));
    if (stats.isFile() && stats.blocks * 512n < stats.size) details.extents = extentsOf(this.#fileOf(node));
    // glibc's encoding.
    if (stats.isBlockDevice() || stats.isCharacterDevice())
      details.device = {
        major: Number((stats.rdev >> 8n) & 0xfffn),
        minor: Number((stats.rdev & 0xffn) | ((stats.rdev >> 12n) & 0xffffff00n)),
      };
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
    return { size: this.attributes(node).size, readAt };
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
    const parts = [];
    for (let at = node; at !== ROOT; at = this.parent(at)) parts.unshift(SLASH, this.#nodes[at]!.name);
    return Buffer.concat(parts);
  }

  #at<Result>(node: number, use: (path: Buffer) => Result): Result {
    const path = this.#pathOf(node);
    // Through the descriptor, since our own mount may have covered the folder's name since.
    const root = process.platform === "linux" ? `/proc/self/fd/${this.#fd}` : this.location;
    try {
      if (this.#isClosed) throw new SeekfsError("EBADF", "the folder is closed");
      return use(Buffer.concat([Buffer.from(root), path]));
    } catch (error) {
      throw placed(error, { archive: this.label, member: path.toString("utf8", 1) });
    }
  }

  #fileOf(node: number): FileSource {
    if (!this.#files.has(node)) this.#files.set(node, this.#open(node));
    return this.#files.get(node)!;
  }

  #open(node: number): FileSource {
    const { size, mtimeNs, ino } = this.#nodes[node]!.stats;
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
      const place = join(this.location, this.#pathOf(folder).toString());
      for (const name of readdirSync(path, "buffer").sort((a, b) => a.compare(b))) {
        if (this.#hidden.has(join(place, name.toString()))) continue;
        const stats = lstatSync(Buffer.concat([path, SLASH, name]), { bigint: true, throwIfNoEntry: false });
        if (stats) children.set(name.toString("latin1"), this.#add({ parent: folder, name, stats }));
      }
      return children;
    }));
  }

  #add(node: Node): number {
    const { stats } = node;
    const key = stats.nlink > 1n && !stats.isDirectory() ? `${stats.dev} ${stats.ino}` : undefined;
    this.totals.entries++;
    if (key && this.#linked.has(key)) return this.#linked.get(key)!;
    if (key) this.#linked.set(key, this.#nodes.length);
    if (stats.isDirectory()) this.totals.folders++;
    else this.totals.bytes += Number(stats.size);
    return this.#nodes.push(node) - 1;
  }
}
