/** How a view looks through a mount: its inode numbers, and its attributes after the mount's options. */
import { constants } from "node:os";
import type { Filesystem, View } from "../archive/filesystem.js";
import { codeOf } from "../base/errors.js";
import { isType, TYPE, TYPE_MASK } from "../format/entry.js";
import type { Attributes } from "../tree/tree.js";
import type { MountOptions } from "./options.js";
import { ROOT_ID } from "./protocol.js";

const EXECUTABLE = 0o111;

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
