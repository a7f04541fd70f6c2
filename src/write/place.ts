/** Makes one entry under a temporary name, gives it its attributes, and only then its own name. */
import { chmodSync, lchownSync, lstatSync, lutimesSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { addon, hasAddon } from "../base/addon.js";
import { EMPTY } from "../base/bytes.js";
import { systemError, unsupported } from "../base/errors.js";
import { type Details, isType, PERMISSION_MASK, type Time, TYPE } from "../format/entry.js";

export interface Placing extends Pick<Details, "xattrs" | "device"> {
  path: Buffer;
  temporary: Buffer;
  /** A file's bytes or a symlink's target. Without it, a file or a folder exists under the temporary name already. */
  content?: Buffer;
  mode: number;
  owner?: { uid: number; gid: number };
  mtime: Time;
  atime: Time;
  replaces: boolean;
}

const NUL = Buffer.alloc(1);

const isMade = ({ mode, content }: Placing) => isType(mode, TYPE.dir) || (isType(mode, TYPE.file) && !content);

function placeNatively(placing: Placing): Promise<number> {
  const { mode, owner, device, mtime, atime, content = EMPTY, xattrs = [] } = placing;
  // `struct placing` in native/binding/place.c, in Buffer's pool, which is aligned and much cheaper than a typed array.
  const memory = Buffer.allocUnsafe(12 * 8);
  const numbers = new Float64Array(memory.buffer, memory.byteOffset, 12);
  numbers.set([mode, owner?.uid ?? -1, owner?.gid ?? -1, device?.major ?? 0, device?.minor ?? 0]);
  numbers.set(
    [mtime.seconds, mtime.nanoseconds, atime.seconds, atime.nanoseconds, +isMade(placing), +placing.replaces, 0],
    5,
  );
  const list = xattrs.flatMap(({ name, value }) => [
    name,
    NUL,
    new Uint8Array(Uint32Array.of(value.length).buffer),
    value,
  ]);
  const ended = (bytes: Buffer) => Buffer.concat([bytes, NUL]);
  const body = isType(mode, TYPE.symlink) ? ended(content) : content;
  return new Promise((resolve, reject) =>
    addon().place(ended(placing.temporary), ended(placing.path), body, Buffer.concat(list), numbers, (result) =>
      result < 0 ? reject(systemError(result)) : resolve(numbers[11]!),
    ),
  );
}

function placePortably(placing: Placing): number {
  const { temporary, path, mode, owner, content = EMPTY } = placing;
  let refused = placing.xattrs?.length ?? 0;
  try {
    if (isType(mode, TYPE.symlink)) symlinkSync(content, temporary);
    else if (placing.content) writeFileSync(temporary, content, { flag: "wx", mode: 0o600 });
    else if (!isMade(placing)) throw unsupported("making a special file needs the addon");
    try {
      if (owner) lchownSync(temporary, owner.uid, owner.gid);
    } catch {
      refused++;
    }
    if (!isType(mode, TYPE.symlink)) chmodSync(temporary, mode & PERMISSION_MASK);
    // As text, since Node takes a negative number to mean now.
    const secondsOf = ({ seconds, nanoseconds }: Time) => String(seconds + nanoseconds / 1e9);
    lutimesSync(temporary, secondsOf(placing.atime), secondsOf(placing.mtime));
    if (temporary !== path) giveName(temporary, path, placing.replaces);
    return refused;
  } finally {
    if (temporary !== path) rmSync(temporary, { force: true });
  }
}

export function giveName(temporary: Buffer, path: Buffer, replaces: boolean): void {
  if (!replaces && lstatSync(path, { throwIfNoEntry: false })) throw systemError("EEXIST");
  renameSync(temporary, path);
}

/** Resolves to how many xattrs and owners the system refused. No temporary name is left behind, whatever happens. */
export const place = async (placing: Placing): Promise<number> =>
  hasAddon() ? placeNatively(placing) : placePortably(placing);
