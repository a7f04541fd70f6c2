/** The formats that the system's libarchive reads for us. */
import { hasSignature } from "../../base/bytes.js";
import { checkRecordSize } from "../../base/limits.js";
import { withChecksum } from "../../codec/members.js";
import { type ByteSource, sizeOf } from "../../source/source.js";
import { TYPE, typeOf } from "../entry.js";
import type { Format, ScanContext } from "../format.js";
import { Unpacked } from "./unpacked.js";
import { type ForeignArchive, Unpacker } from "./unpacker.js";

export type Checksums = (number | undefined)[];

/** The `method` of a member whose checksum we know. */
const CHECKED = 1;

interface Foreign extends Pick<Format, "name" | "recognise" | "search"> {
  locate?: (source: ByteSource) => Promise<ForeignArchive>;
  /** Throws for what libarchive would misread, and notes the CRC-32 of each entry by its ordinal. */
  vet?: (archive: ForeignArchive, context: ScanContext, checksums: Checksums) => Promise<void>;
}

export function foreign({ locate, vet, ...format }: Foreign): Format {
  const { name } = format;
  const archiveIn = async (source: ByteSource) => (await locate?.(source)) ?? { name, reader: name, source };
  return {
    ...format,
    hasChecksums: true,
    packing: ({ offset, size }) => (size > 0 ? { key: offset, size, isSequential: true } : undefined),

    async scan(source, context) {
      await sizeOf(source);
      const archive = await archiveIn(source);
      const checksums: Checksums = [];
      await vet?.(archive, context, checksums);
      const unpacker = new Unpacker(archive, context.onRead);
      try {
        for (let entry; (entry = await unpacker.next());) {
          checkRecordSize(context.limits, entry.path.length, "a name");
          if (!typeOf(entry.mode)) entry.mode = TYPE.file | (entry.mode & 0o777);
          const checksum = checksums[entry.offset];
          context.add(checksum === undefined ? entry : { ...entry, checksum, method: CHECKED });
        }
      } finally {
        unpacker.close();
      }
    },

    async open(source, context) {
      const unpacked = new Unpacked(await archiveIn(source), context);
      return ({ offset, size, method, checksum }) =>
        withChecksum(unpacked.member(offset, size), method === CHECKED ? checksum : undefined);
    },
  };
}

export const cab = foreign({ name: "cab", recognise: (head) => hasSignature(head, "MSCF\0\0\0\0") });

export const xar = foreign({ name: "xar", recognise: (head) => hasSignature(head, "xar!\0") });

/** The first member's method, and then the level of its header. */
export const lha = foreign({
  name: "lha",
  recognise: (head) => /^-l(h[0-7d]|z[45s])-$/.test(head.toString("latin1", 2, 7)) && (head[20] ?? Infinity) <= 3,
});
