/** Writes the formats that only Go libraries write. */
import { crc32 } from "node:zlib";
import { blockOf } from "./s2.js";
import { integer, u16, u32, u64 } from "./zip.js";

export const joined = (...parts) => Buffer.concat(parts.flat().map((part) => Buffer.from(part)));
export const bigEndian = (width, value) =>
  Buffer.from(
    BigInt.asUintN(8 * width, BigInt(value))
      .toString(16)
      .padStart(2 * width, "0"),
    "hex",
  );

/** One block. Appending is joining. */
export function sivaOf(entries, { count = entries.length } = {}) {
  let end = 0;
  const records = entries.map(({ path, content = "", mode = 0o644, mtime = 0, crc = crc32(content), ...entry }) => {
    const { size = content.length, isDeleted = false } = entry;
    const numbers = [mtime, (end += content.length) - content.length, size].map((value) => bigEndian(8, value));
    return joined(
      bigEndian(4, path.length),
      path,
      bigEndian(4, mode),
      numbers,
      bigEndian(4, crc),
      bigEndian(4, isDeleted),
    );
  });
  const index = joined("IBA\x01", records);
  const sizes = [index.length, end + index.length + 24].map((size) => bigEndian(8, size));
  const contents = entries.map(({ content = "" }) => content);
  return joined(contents, index, bigEndian(4, count), sizes, bigEndian(4, crc32(index)));
}

const gobUint = (value) => (value < 128 ? Buffer.from([value]) : joined(Buffer.from([252]), bigEndian(4, value)));
const gobInt = (value) => gobUint(value < 0 ? -2 * value - 1 : 2 * value);
const gobBytes = (bytes) => joined(gobUint(bytes.length), bytes);

/** Fields that are falsy are left out. */
function gobStruct(...fields) {
  const present = [...fields.keys()].filter((number) => fields[number]);
  const parts = present.map((number, index) => joined(gobUint(number - (present[index - 1] ?? -1)), fields[number]));
  return joined(parts, "\0");
}

/** With one block, which is stored. */
const lz4Of = (content) =>
  joined(Buffer.from("04224d18604082", "hex"), content ? [u32(2 ** 31 + content.length), content] : [], u32(0));

export function karOf(entries, { count = entries.length } = {}) {
  const room = 400;
  let end = 20 + room;
  const frames = entries.map(({ content }) => lz4Of(content));
  const index = entries.map(({ path, content, size = content.length }, number) => {
    const { length } = frames[number];
    return gobStruct(gobBytes(path), gobInt((end += length) - length), size && gobInt(size), gobInt(length));
  });
  const header = gobStruct(gobBytes("tests"), gobInt(1000), undefined, joined(gobUint(count), index));
  const gob = joined(gobBytes(joined(gobInt(-65), "a type")), gobBytes(joined(gobInt(65), header)));
  return joined("KAR\0", u64(room), u64(0), gob, Buffer.alloc(room - gob.length), frames);
}

const page = (kind, count, ...body) => joined(u64(0), u16(kind), u16(count), u32(0), ...body);

/** A value is bytes, or `{ bucket }`. */
export function leafOf(items) {
  const pairs = Object.entries(items).sort(([a], [b]) => (a < b ? -1 : 1));
  let end = 16 * pairs.length;
  const elements = pairs.map(([key, value], index) => {
    const sizes = [key.length, (value.bucket ?? value).length];
    const element = joined(u32(value.bucket ? 1 : 0), u32(end - 16 * index), sizes.map(u32));
    end += sizes[0] + sizes[1];
    return element;
  });
  return page(
    2,
    pairs.length,
    elements,
    pairs.flatMap(([key, value]) => [key, value.bucket ?? value]),
  );
}

export const branchOf = (...children) =>
  page(
    1,
    children.length,
    children.map((child) => joined(u64(0), u64(child))),
  );
export const bucketAt = (root, inline = "") => ({ bucket: joined(u64(root), u64(0), inline) });

/** `pages` are numbered from 2. The meta pages name `roots`, and the second is the later. */
export function boltOf(pages, roots = [2, 2]) {
  const metas = roots.map((root, age) =>
    page(4, 0, [0xed0cdaed, 2, 4096, 0].map(u32), [root, 0, 0, pages.length + 2, age, 0].map(u64)),
  );
  return joined([...metas, ...pages].map((bytes) => Buffer.concat([bytes], 4096)));
}

/** That of v1.0 has no block size. */
export const inodeOf = (size, blockSize) =>
  joined(
    "RAA",
    u32(blockSize ? 64 : 60),
    u32(1),
    u64(0),
    blockSize ? u32(blockSize) : "",
    u32(0o640),
    [5, 6, size, 1000, 1000].map(u64),
  );

export function raaFileOf(blocks, { blockSize = 4, size = blocks.join("").length, encode = blockOf } = {}) {
  const items = blocks.map((block, index) => [`block.${index}`, encode(Buffer.from(block))]);
  return bucketAt(0, leafOf({ "block.inode": inodeOf(size, blockSize), ...Object.fromEntries(items) }));
}

export const raaOf = (files) => boltOf([leafOf({ root: bucketAt(3) }), leafOf(files)]);

export function ratOf(tar, offsets) {
  const records = offsets.map((offset) => joined(u32(1), "x", integer(1, 0x30), [offset, 0, 0].map(u64)));
  const trailer = joined("RAT", u64(1), records);
  return joined(tar, trailer, u64(trailer.length));
}

export const tarindexOf = (offsets) =>
  joined(offsets.flatMap((at) => [bigEndian(8, at), bigEndian(2, 1), bigEndian(6, 0)]));
