/** How a view looks through a mount: its inode numbers, and its attributes after the mount's options. */
import { constants } from "node:os";
import { type Filesystem, readTarget, type View } from "../archive/filesystem.js";
import { codeOf, systemError } from "../base/errors.js";
import { isType, TYPE, TYPE_MASK } from "../format/entry.js";
import type { Attributes } from "../tree/tree.js";
import type { MountOptions } from "./options.js";
import { ROOT_ID } from "./protocol.js";

const EXECUTABLE = 0o111;

/** An archive never changes, so the kernel may remember every answer for as long as it likes: a year, here. */
export const VALID_SECONDS = 365 * 86_400;

/** PATH_MAX, less the NUL, and XATTR_SIZE_MAX. */
export const LONGEST_TARGET = 4095;
export const LARGEST_XATTR = 0x10000;

export const STATFS_BLOCK = 4096;

export class Presenter {
  readonly filesystem: Filesystem;
  readonly root: number;

  constructor(
    view: View,
    private readonly options: MountOptions,
  ) {
    ({ filesystem: this.filesystem, root: this.root } = view);
  }

  idOf(node: number): number {
    return node === this.root ? ROOT_ID : node + 1;
  }

  nodeOf(id: number): number {
    return id === ROOT_ID ? this.root : id - 1;
  }

  attributes(node: number): Attributes {
    const attributes = this.filesystem.attributes(node);
    const { uid, gid, fileMask, folderMask } = this.options;
    const { mode } = attributes;
    const isFolder = isType(mode, TYPE.dir);
    const mask = isFolder ? folderMask : isType(mode, TYPE.symlink) ? undefined : fileMask;
    if (mask !== undefined)
      attributes.mode = (mode & TYPE_MASK) | ((isFolder || mode & EXECUTABLE ? 0o777 : 0o666) & ~mask);
    attributes.uid = uid ?? attributes.uid;
    attributes.gid = gid ?? attributes.gid;
    return attributes;
  }

  parentOf(folder: number): number {
    return folder === this.root ? folder : this.filesystem.parent(folder);
  }

  async target(node: number): Promise<Buffer> {
    const target = await readTarget(this.filesystem, node);
    if (target.length > LONGEST_TARGET) throw systemError("ENAMETOOLONG");
    return target;
  }

  xattr(node: number, wanted: Uint8Array): Buffer | undefined {
    return this.filesystem.details(node).xattrs?.find(({ name }) => name.equals(wanted))?.value;
  }

  /** Each ends with a NUL. */
  xattrNames(node: number): Buffer {
    const { xattrs = [] } = this.filesystem.details(node);
    // The kernel could never ask for the others, and one of them would make it reject the whole list.
    const names = xattrs
      .map(({ name }) => name)
      .filter((name) => name.length > 0 && name.length <= 255 && !name.includes(0));
    return Buffer.concat(names.flatMap((name) => [name, Buffer.alloc(1)]));
  }

  /** At least one block, or df leaves the mount out. */
  get usage(): { blocks: number; files: number } {
    const { bytes, folders, entries } = this.filesystem.totals;
    return { blocks: Math.ceil(bytes / STATFS_BLOCK) + folders + 1, files: entries + 1 };
  }

  /** The user who mounted may read and search everything, but runs only what could be run. */
  mayExecute(node: number): boolean {
    const { mode } = this.attributes(node);
    return isType(mode, TYPE.dir) || (mode & EXECUTABLE) !== 0;
  }

  /** The one place where a failure is reported and becomes an errno. */
  errnoFor(error: unknown): number {
    this.options.onError?.(error instanceof Error ? error : new Error(String(error)));
    return codeOf(error) === "ENAMETOOLONG" ? constants.errno.ENAMETOOLONG : constants.errno.EIO;
  }
}
