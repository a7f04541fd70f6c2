/** BGZF (the SAM specification, 4.1): gzip in small members, each of which says how long it is. */
import { uint } from "../../base/bytes.js";
import { KiB } from "../../base/sizes.js";
import { Cursor } from "../../source/cursor.js";
import type { ByteSource } from "../../source/source.js";
import type { Piece, Sidecars } from "../codec.js";
import { parseHeader } from "./gzip-header.js";

const BC = 0x4342;
const TRAILER_SIZE = 8;

function memberSize(head: Buffer): number | undefined {
  const extra = parseHeader(head)?.extra;
  for (let at = 0; extra && at + 6 <= extra.length; at += 4 + extra.readUInt16LE(at + 2))
    if (extra.readUInt16LE(at) === BC) return extra.readUInt16LE(at + 4) + 1;
  return undefined;
}

/** Steps from member to member. Undefined unless all are BGZF's, and the last ends with the file. */
async function hop(input: ByteSource, offset: number): Promise<Piece[] | undefined> {
  const cursor = new Cursor(input);
  const pieces: Piece[] = [];
  for (let length; offset < input.size; offset += length) {
    length = memberSize(await cursor.upTo(offset, KiB)) ?? 0;
    if (length < TRAILER_SIZE || offset + length > input.size) return undefined;
    pieces.push({ offset, size: (await cursor.exactly(offset + length - 4, 4, "a gzip trailer")).readUInt32LE() });
  }
  return pieces;
}

/** A .gzi file is a count, and then the two offsets of every member but the first. */
async function followIndex(input: ByteSource, index: Buffer): Promise<Piece[] | undefined> {
  if (index.length < 8 || index.length !== 8 + 16 * uint(index, [0, 8])) return undefined;
  const pieces: Piece[] = [];
  let [offset, plain] = [0, 0];
  for (let at = 8; at < index.length; at += 16) {
    pieces.push({ offset, size: uint(index, [8, 8], at) - plain });
    [offset, plain] = [uint(index, [0, 8], at), uint(index, [8, 8], at)];
  }
  const rest = offset < input.size ? await hop(input, offset) : undefined;
  return rest && [...pieces, ...rest];
}

export async function readBgzfMap(input: ByteSource, sidecars: Sidecars): Promise<Piece[] | undefined> {
  if (!memberSize(await new Cursor(input).upTo(0, KiB))) return undefined;
  const index = await sidecars(".gzi");
  return (index && (await followIndex(input, index))) ?? hop(input, 0);
}
