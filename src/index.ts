/** The library. What is exported here is kept for good. */
export type { Archive, ReaddirOptions } from "./archive/archive.js";
export type { FileHandle, ReadFileOptions, ReadOptions, ReadResult, ReadStreamOptions } from "./archive/file-handle.js";
export type { ArchiveInfo } from "./archive/info.js";
export { open } from "./archive/open.js";
export type { OpenOptions, Progress } from "./archive/options.js";
export type { Input } from "./archive/origin.js";
export type { Path } from "./archive/paths.js";
export type { Entry, Stats } from "./archive/stats.js";
export { type IndexOptions, writeIndex, type WrittenIndex } from "./archive/write-index.js";
export { type ErrorCode, SeekfsError } from "./base/errors.js";
export type { Limits } from "./base/limits.js";
export type { EntryType, Xattr } from "./format/entry.js";
export { type Mount, mount, type UnmountOptions } from "./fuse/mount.js";
export type { MountOptions } from "./fuse/options.js";
export { unmount } from "./fuse/unmount.js";
export { type CachedIndex, clearCache, listCache } from "./index-file/cache.js";
export type { ByteSource } from "./source/source.js";
