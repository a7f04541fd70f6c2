import built from "./built.cjs";

export const { clearCache, extract, listCache, mount, open, pack, SeekfsError, unmount, verify, writeIndex } =
  built("library.cjs");
