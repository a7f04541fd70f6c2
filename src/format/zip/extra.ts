/** The extra fields of a zip entry (APPNOTE 4.5, and Info-ZIP's extrafld.txt). One that is malformed is ignored. */
import { uint } from "../../base/bytes.js";
import { type Entry, fromFileTime, wholeSeconds } from "../entry.js";
import { EXTRA } from "./layout.js";

/** Where each field's data lies in the record: start and end, by its id. Views are made only for those in use. */
export class Extras {
  readonly #found: number[] = [];

  constructor(
    private readonly record: Buffer,
    start: number,
    end: number,
  ) {
    // Android's zipalign pads the area with zeros that are no whole field.
    for (let at = start, next; at + 4 <= end && (next = at + 4 + record.readUInt16LE(at + 2)) <= end; at = next)
      this.#found.push(record.readUInt16LE(at), at + 4, next);
  }

  get(id: number): Buffer | undefined {
    const found = this.#found;
    for (let at = 0; at < found.length; at += 3)
      if (found[at] === id) return this.record.subarray(found[at + 1], found[at + 2]);
    return undefined;
  }
}

/** Signed, says Info-ZIP. Where the DOS date is past 2038 too, the writer meant it unsigned. */
function unixTime(field: Buffer, at: number, entry: Entry) {
  const isLate = (entry.mtime?.seconds ?? 0) >= 2 ** 31 - 86_400;
  return wholeSeconds(isLate ? field.readUInt32LE(at) : field.readInt32LE(at));
}

/** PKWARE's field and Info-ZIP's first one begin alike. */
function readOldUnix(field: Buffer, entry: Entry): void {
  if (field.length >= 8) [entry.atime, entry.mtime] = [unixTime(field, 0, entry), unixTime(field, 4, entry)];
  if (field.length >= 12) readShortOwner(field.subarray(8), entry);
}

function readShortOwner(field: Buffer, entry: Entry): void {
  if (field.length >= 4) [entry.uid, entry.gid] = [field.readUInt16LE(0), field.readUInt16LE(2)];
}

/** A version, and then each id after its width. */
function readOwner(field: Buffer, entry: Entry): void {
  const uidWidth = field[1] ?? 0;
  const gidWidth = field[2 + uidWidth] ?? 0;
  if (field[0] !== 1 || uidWidth === 0 || gidWidth === 0 || field.length < 3 + uidWidth + gidWidth) return;
  entry.uid = field.readUIntLE(2, Math.min(uidWidth, 4));
  entry.gid = field.readUIntLE(3 + uidWidth, Math.min(gidWidth, 4));
}

/** The flags are those of the local header; the central one usually keeps only the first time. */
function readTimestamp(field: Buffer, entry: Entry): void {
  const flags = field[0] ?? 0;
  const accessAt = flags & 1 ? 5 : 1;
  if (flags & 2 && field.length >= accessAt + 4) entry.atime = unixTime(field, accessAt, entry);
  if (flags & 1 && field.length >= 5) entry.mtime = unixTime(field, 1, entry);
}

/** Four reserved bytes, and then tagged attributes. The first holds the times of change, access and creation. */
function readNtfs(field: Buffer, entry: Entry): void {
  const times = new Extras(field, 4, field.length).get(1);
  if (!times || times.length < 24) return;
  if (uint(times, [0, 8]) > 0) entry.mtime = fromFileTime(times.readBigUInt64LE(0));
  if (uint(times, [8, 8]) > 0) entry.atime = fromFileTime(times.readBigUInt64LE(8));
}

/** From the least exact to the most, so that the later wins. */
const READERS = [
  [EXTRA.pkwareUnix, readOldUnix],
  [EXTRA.oldUnix, readOldUnix],
  [EXTRA.shortOwner, readShortOwner],
  [EXTRA.owner, readOwner],
  [EXTRA.timestamp, readTimestamp],
  [EXTRA.ntfs, readNtfs],
] as const;

export function readTimesAndOwner(extras: Extras, entry: Entry): void {
  for (const reader of READERS) {
    const field = extras.get(reader[0]);
    if (field) reader[1](field, entry);
  }
}
