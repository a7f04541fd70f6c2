/** What only the addon can tell of a file of the host. */
import { addon, hasAddon } from "../base/addon.js";
import type { Extent, Xattr } from "../format/entry.js";
import type { FileSource } from "../source/file.js";

const NUL = Buffer.alloc(1);

/** Sorted, so that their order does not depend on the filesystem. */
export function xattrsAt(path: Buffer): Xattr[] | undefined {
  const read = (name: string) => addon().readXattr(Buffer.concat([path, NUL]), Buffer.from(`${name}\0`, "latin1"));
  const names = hasAddon() ? read("")?.toString("latin1").split("\0").filter(Boolean) : undefined;
  return names?.sort().flatMap((name) => {
    const value = read(name);
    return value ? { name: Buffer.from(name, "latin1"), value } : [];
  });
}

/** Undefined for a file with no holes. */
export function extentsOf({ fd, size }: FileSource): Extent[] | undefined {
  if (!hasAddon() || !(addon().seekData(fd, 0, true) >= 0 && addon().seekData(fd, 0, true) < size)) return undefined;
  const extents: Extent[] = [];
  for (let offset, end = 0; end < size && (offset = addon().seekData(fd, end, false)) >= 0 && offset < size;) {
    const hole = addon().seekData(fd, offset, true);
    end = hole > offset ? Math.min(hole, size) : size;
    extents.push({ offset, length: end - offset });
  }
  return extents;
}
