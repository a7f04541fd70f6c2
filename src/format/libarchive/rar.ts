/** RAR 4 and 5. We walk the headers too, for what libarchive 3.6 lets pass: encrypted members, and wrong CRCs. */
import { hasSignature, uint } from "../../base/bytes.js";
import { crc32 } from "../../base/crc32.js";
import { codeOf, damaged, isDamage, truncated } from "../../base/errors.js";
import { checkRecordSize } from "../../base/limits.js";
import { RecordReader } from "../../base/records.js";
import { Cursor } from "../../source/cursor.js";
import { type ByteSource, readUpTo, slice } from "../../source/source.js";
import type { ScanContext } from "../format.js";
import { findAfterProgram } from "../self-extracting.js";
import { type Checksums, foreign } from "./foreign.js";
import { cannotRead, type ForeignArchive } from "./unpacker.js";

const SIGNATURE = "Rar!\x1a\x07";
const RAR4 = { signature: `${SIGNATURE}\0`, main: 0x73, file: 0x74, service: 0x7a, end: 0x7b };
const HEADER4 = {
  length: 7,
  type: [2, 1],
  flags: [3, 2],
  size: [5, 2],
  dataSize: [7, 4],
  crc: [16, 4],
  dataSizeHigh: [32, 4],
} as const;
const FLAG4 = { encryptsHeaders: 0x80, isLarge: 0x100, hasData: 0x8000 };
const RAR5 = { signature: `${SIGNATURE}\x01\0`, hasExtra: 1, hasData: 2, hasTime: 2, hasCrc: 4, encryptionRecord: 1 };
const BLOCK = { main: 1, file: 2, encryption: 4, end: 5 };
const IS_VOLUME = 1;

const encrypted = () => cannotRead("encrypted RAR");
const inVolumes = () => cannotRead("RAR in several volumes");

/** The program that extracts an archive holds the signature too, but no first header. */
function isStart(head: Buffer): boolean {
  if (hasSignature(head, RAR4.signature)) return uint(head, HEADER4.type, RAR4.signature.length) === RAR4.main;
  return hasSignature(head, RAR5.signature) && crc32(head.subarray(12, 13 + head[12]!), 0) === head.readUInt32LE(8);
}

const findStart = (source: ByteSource) => findAfterProgram(source, SIGNATURE, 64, isStart);

async function locate(file: ByteSource): Promise<ForeignArchive> {
  const start = (await findStart(file)) ?? 0;
  const source = slice(file, start, file.size - start);
  return { name: "RAR", reader: hasSignature(await readUpTo(source, 0, 8), RAR5.signature) ? "rar5" : "rar", source };
}

async function vetRar4(source: ByteSource, { onRead }: ScanContext, checksums: Checksums): Promise<void> {
  const cursor = new Cursor(source, onRead);
  for (let at = RAR4.signature.length; at !== source.size;) {
    const size = uint(await cursor.exactly(at, HEADER4.length, "a header"), HEADER4.size);
    const header = await cursor.exactly(at, size, "a header");
    const [type, flags] = [uint(header, HEADER4.type), uint(header, HEADER4.flags)];
    if (type === RAR4.end) return;
    if (type === RAR4.main && flags & FLAG4.encryptsHeaders) throw encrypted();
    if (type === RAR4.main && flags & IS_VOLUME) throw inVolumes();
    if (type === RAR4.file) checksums.push(uint(header, HEADER4.crc));
    const isFileLike = type === RAR4.file || type === RAR4.service;
    at += size + (isFileLike || flags & FLAG4.hasData ? uint(header, HEADER4.dataSize) : 0);
    if (isFileLike && flags & FLAG4.isLarge) at += uint(header, HEADER4.dataSizeHigh) * 2 ** 32;
  }
}

/** The fields that follow those of every block. */
function checksumIn(file: RecordReader): number | undefined {
  const flags = file.number();
  file.number(Infinity); // The size.
  file.number(); // The attributes.
  if (flags & RAR5.hasTime) file.raw(4);
  return flags & RAR5.hasCrc ? file.raw(4).readUInt32LE() : undefined;
}

async function vetRar5(source: ByteSource, { limits, onRead }: ScanContext, checksums: Checksums): Promise<void> {
  const cursor = new Cursor(source, onRead);
  for (let at = RAR5.signature.length; at < source.size;) {
    // A CRC, and a size of up to three bytes.
    const lead = new RecordReader((await cursor.exactly(at, 7, "a header")).subarray(4));
    const size = lead.number();
    checkRecordSize(limits, size, "a header");
    at += 7 - lead.remaining;
    const bytes = await cursor.exactly(at, size, "a header");
    const header = new RecordReader(bytes);
    const [type, flags] = [header.number(), header.number()];
    const extra = new RecordReader(bytes.subarray(size - (flags & RAR5.hasExtra ? header.number(size) : 0)));
    at += size + (flags & RAR5.hasData ? header.number() : 0);
    if (type === BLOCK.end) return;
    if (type === BLOCK.encryption) throw encrypted();
    if (type === BLOCK.main && header.number() & IS_VOLUME) throw inVolumes();
    if (type === BLOCK.file) checksums.push(checksumIn(header));
    while (type === BLOCK.file && extra.remaining > 0)
      if (extra.bytes()[0] === RAR5.encryptionRecord) throw encrypted();
  }
  throw truncated("the RAR is truncated: its last header is missing");
}

export const rar = foreign({
  name: "rar",
  recognise: (head) => hasSignature(head, RAR4.signature) || hasSignature(head, RAR5.signature),
  search: async (source) => (await findStart(source)) !== undefined,
  locate,
  vet: ({ reader, source }, context, checksums) =>
    (reader === "rar" ? vetRar4 : vetRar5)(source, context, checksums).catch((error: unknown) => {
      // RAR's numbers are those of our index, whose reader blames an index.
      const fault = codeOf(error) === "ERR_BAD_INDEX" ? damaged("a header is invalid") : error;
      if (!isDamage(fault)) throw fault;
      context.damage(fault);
    }),
});
