import { chmodSync, closeSync, ftruncateSync, linkSync, openSync, rmSync } from "node:fs";
import { type Filesystem, readTarget } from "../archive/filesystem.js";
import { checkCount, type OpenOptions, progressReporter } from "../archive/options.js";
import type { Located, Path } from "../archive/paths.js";
import { inParallel } from "../base/async.js";
import { codeOf, placed, SeekfsError } from "../base/errors.js";
import { formatSize } from "../base/sizes.js";
import { threadCount } from "../codec/resources.js";
import { typeOf } from "../format/entry.js";
import { readExactly } from "../source/source.js";
import { writeFully } from "../source/spool.js";
import { CHUNK, chunksOf, itemsOf, Losses, type Source, withSource } from "./items.js";
import { giveName, place, type Placing } from "./place.js";
import { Target } from "./target.js";

export interface ExtractOptions extends OpenOptions {
  /** Paths or patterns. The default is everything. */
  paths?: readonly Path[];
  stripComponents?: number;
  /** Replace what is there. A folder is never replaced by a file. */
  overwrite?: boolean;
  /** Refuse if the files take more bytes than this. */
  maxSize?: number;
  /** Restore set-user-id and set-group-id bits, and capabilities. */
  setid?: boolean;
  devices?: boolean;
}

export interface Extracted {
  /** Entries that were written, and those that were not because something was there. */
  written: number;
  kept: number;
  /** The rest is extracted all the same. */
  problems: SeekfsError[];
}

const SETID = 0o6000;

/** After one of these, the other entries would fail too. */
const FATAL = ["ENOSPC", "EDQUOT", "EROFS", "EBADF", "ERR_CHANGED"];

/** The names of each node. Where stripping makes two paths one, the later wins. */
function namesByNode(items: Located[], strip: number): Map<number, string[]> {
  const nodes = new Map<string, number>();
  for (const { node, path } of items) {
    const text = path.toString("latin1");
    nodes.set(strip > 0 ? text.split("/").slice(strip).join("/") : text, node);
  }
  nodes.delete("");
  const names = new Map<number, string[]>();
  for (const [path, node] of nodes) if (!names.get(node)?.push(path)) names.set(node, [path]);
  return names;
}

class Extraction {
  readonly result: Extracted = { written: 0, kept: 0, problems: [] };
  readonly losses = new Losses();

  constructor(
    private readonly filesystem: Filesystem,
    private readonly target: Target,
    private readonly options: ExtractOptions,
    private readonly advance: (bytes: number) => void,
  ) {}

  async run(names: Map<number, string[]>): Promise<void> {
    const folders: [path: string, node: number][] = [];
    const others: [node: number, paths: string[]][] = [];
    for (const [node, paths] of names) {
      if (typeOf(this.filesystem.attributes(node).mode) === "dir") folders.push([paths[0]!, node]);
      else others.push([node, paths]);
    }
    const made: typeof folders = [];
    for (const [path, node] of folders)
      await this.#attempt(path, () => {
        const state = this.target.enter(path);
        if (state === "blocked") return false;
        if (state === "found" && !this.options.overwrite) return true;
        made.push([path, node]);
        // Until its own mode is set, others must not see into a folder that is to be private.
        if (state === "made" && (this.filesystem.attributes(node).mode & 0o055) !== 0o055)
          chmodSync(this.target.pathOf(path), 0o700);
        return true;
      });
    await inParallel(others, 8 * threadCount(), ([node, paths]) => this.#writeUnderEach(node, paths));
    // Last and from the bottom up, since writing into a folder changes its time and needs its permission.
    for (const [path, node] of made.sort((a, b) => b[0].length - a[0].length)) {
      const own = this.target.pathOf(path);
      this.result.written--;
      await this.#attempt(path, () => this.#place(node, { path: own, temporary: own }));
    }
  }

  async #writeUnderEach(node: number, paths: string[]): Promise<void> {
    const type = typeOf(this.filesystem.attributes(node).mode);
    if ((type === "char" || type === "block") && !this.options.devices)
      return this.losses.note("devices are left out; --devices makes them");
    let first: Buffer | undefined;
    for (const path of paths)
      await this.#attempt(path, async () => {
        const [own, temporary] = [this.target.pathOf(path), this.target.temporaryFor(path)];
        if (!temporary) return false;
        if (first) this.#link(first, temporary, own);
        else await this.#place(node, { path: own, temporary, content: await this.#contentOf(node, temporary) });
        first ??= own;
        return true;
      });
  }

  #link(existing: Buffer, temporary: Buffer, path: Buffer): void {
    linkSync(existing, temporary);
    try {
      giveName(temporary, path, this.options.overwrite ?? false);
    } finally {
      rmSync(temporary, { force: true });
    }
  }

  /** A large or sparse file is written here instead. */
  async #contentOf(node: number, temporary: Buffer): Promise<Buffer | undefined> {
    const { filesystem } = this;
    const { mode, size, storedSize } = filesystem.attributes(node);
    if (typeOf(mode) !== "file") return typeOf(mode) === "symlink" ? readTarget(filesystem, node) : undefined;
    const content = await filesystem.content(node);
    if (size <= CHUNK && storedSize === size) return readExactly(content, 0, size).finally(() => this.advance(size));
    const fd = openSync(temporary, "wx", 0o600);
    try {
      for await (const { offset, bytes } of chunksOf(content, filesystem.details(node).extents)) {
        writeFully(fd, bytes, offset);
        this.advance(bytes.length);
      }
      ftruncateSync(fd, size);
      return undefined;
    } catch (error) {
      rmSync(temporary);
      throw error;
    } finally {
      closeSync(fd);
    }
  }

  async #place(node: number, where: Pick<Placing, "path" | "temporary" | "content">): Promise<true> {
    const { setid = false, overwrite: replaces = false } = this.options;
    const { mode, uid, gid, mtime, atime } = this.filesystem.attributes(node);
    const { xattrs: all, device } = this.filesystem.details(node);
    const xattrs = setid ? all : all?.filter(({ name }) => name.toString() !== "security.capability");
    if (!setid && (mode & SETID || xattrs?.length !== all?.length))
      this.losses.note("set-id bits and capabilities are left out; --setid restores them");
    const owner = process.getuid?.() === 0 ? { uid, gid } : undefined;
    const refused = await place({
      ...where,
      mode: setid ? mode : mode & ~SETID,
      owner,
      mtime,
      atime,
      xattrs,
      device,
      replaces,
    });
    this.losses.note("some xattrs or owners cannot be set here", refused);
    return true;
  }

  /** `work` returns whether it wrote the entry. */
  async #attempt(path: string, work: () => boolean | Promise<boolean>): Promise<void> {
    this.options.signal?.throwIfAborted();
    try {
      const isWritten = await work();
      this.result[isWritten ? "written" : "kept"]++;
    } catch (cause) {
      const error = placed(cause, { member: Buffer.from(path, "latin1").toString() });
      if (!(error instanceof SeekfsError) || FATAL.includes(error.code)) throw error;
      if (codeOf(error) === "EEXIST") this.result.kept++;
      else this.result.problems.push(error);
    }
  }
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
