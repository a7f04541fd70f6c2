/** The formats that came before xz: .lzma, and lzip. */
import { hasSignature, uint } from "../../base/bytes.js";
import { RecordWriter } from "../../base/records.js";
import type { Codec, Method } from "../codec.js";
import { findSignature } from "./signature.js";
import { LZMA_COSTS } from "./xz.js";

const HEADER = { length: 13, properties: [0, 1], dictionary: [1, 4], size: [5, 8] } as const;

/** There is no signature, but writers round the dictionary's size, and a range coder begins with a zero. */
function isPlausible(head: Buffer): boolean {
  if (head[HEADER.length] !== 0 || uint(head, HEADER.properties) >= 9 * 5 * 5) return false;
  const [dictionary, size] = [uint(head, HEADER.dictionary), uint(head, HEADER.size)];
  return dictionary > 0 && dictionary % 4096 === 0 && (size === 2 ** 64 || (size > 0 && size < 2 ** 48));
}

export const lzma: Codec = {
  name: "lzma",
  decoder: "lzma",
  suffixes: [".lzma"],
  ...LZMA_COSTS,
  isGuessed: true,
  recognise: (head, suffix) => suffix === ".lzma" || isPlausible(head),
};

export const lzip: Codec = {
  name: "lzip",
  decoder: "lzip",
  suffixes: [".lz"],
  ...LZMA_COSTS,
  recognise: (head) => hasSignature(head, "LZIP\0") || hasSignature(head, "LZIP\x01"),
  findRestart: (input, from, to) => findSignature(input, from, to, "LZIP\x01", 7, (header) => header[6] === 0),
};

/** A filter by its id in xz, such as 4 for x86. */
export interface Filter {
  id: number;
  properties: Uint8Array;
}

/** For an archive that describes the coder itself. The filters are in the order in which decoding applies them. */
export function rawLzma(
  coder: "stored" | "lzma" | "lzma2",
  size: number,
  properties: Uint8Array,
  filters: Filter[] = [],
): Method {
  const record = new RecordWriter().number(["stored", "lzma", "lzma2"].indexOf(coder)).number(size).bytes(properties);
  for (const filter of filters) record.number(filter.id).bytes(filter.properties);
  return { decoder: "lzma_raw", parameters: record.finish(), ...LZMA_COSTS };
}
