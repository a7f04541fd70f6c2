/** The columns of the tree's tables. Their order is part of the index format: add new ones at the end. */

/** A row for each name in a folder, with the name as its bytes. Row 0 is the root. A folder's children are adjacent
 * and come after it, in archive order. */
export const NODE = {
  /** How many rows before this one the folder is. */
  parent: 0,
  inode: 1,
  /** Of a folder: how many rows after this one its first child is, and how many it has. */
  firstChild: 2,
  childCount: 3,
  /** The link count, less one. */
  otherLinks: 4,
  /** Of a hard link: how many rows before this one the file's first name is. */
  firstName: 5,
  count: 6,
} as const;

/** A row for each entry, in archive order. Row 0 stands for folders that are only implied. */
export const INODE = {
  mode: 0,
  flags: 1,
  uid: 2,
  gid: 3,
  size: 4,
  /** Each time is followed by a column for its nanoseconds. */
  mtime: 5,
  atime: 7,
  ctime: 9,
  /** A row of the details table, which has only bytes. Row 0 is empty. */
  details: 11,
  offset: 12,
  packedSize: 13,
  method: 14,
  checksum: 15,
  count: 16,
} as const;

export const INODE_FLAG = {
  hasOwner: 1,
  hasMtime: 2,
  hasAtime: 4,
  hasCtime: 8,
  isLocalTime: 16,
  isSparse: 32,
} as const;
