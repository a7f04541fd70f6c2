/** The extra fields of a zip entry (APPNOTE 4.5, and Info-ZIP's extrafld.txt). One that is malformed is ignored. */
import { uintAt } from "../../base/bytes.js";
import { type Entry, fromFileTime, wholeSeconds } from "../entry.js";
import { EXTRA } from "./layout.js";

/** Each field is an id, a length and its data. */
export class Extras {
  constructor(
    readonly bytes: Buffer,
    readonly start: number,
    readonly end: number,
  ) {}

  /** Where the field at `at` ends, or 0 if none is there: Android's zipalign pads the area with stray zeros. */
  endOf(at: number): number {
    const end = at + 4 <= this.end ? at + 4 + uintAt(this.bytes, at + 2, 2) : 0;
    return end <= this.end ? end : 0;
  }

  all(): { id: number; data: Buffer }[] {
    const fields = [];
    for (let at = this.start, end; (end = this.endOf(at)); at = end)
      fields.push({ id: uintAt(this.bytes, at, 2), data: this.bytes.subarray(at + 4, end) });
    return fields;
  }

  get(id: number): Buffer | undefined {
    for (let at = this.start, end; (end = this.endOf(at)); at = end)
      if (uintAt(this.bytes, at, 2) === id) return this.bytes.subarray(at + 4, end);
    return undefined;
  }
}

/** Takes a range, because nearly every entry has such fields and views of them would double the time of a scan. */
type Reader = (bytes: Buffer, at: number, end: number, entry: Entry, isLate: boolean) => void;

/** Signed, says Info-ZIP. Where the DOS date is past 2038 too, the writer meant it unsigned. */
const unixTime = (bytes: Buffer, at: number, isLate: boolean) =>
  wholeSeconds(isLate ? uintAt(bytes, at, 4) : uintAt(bytes, at, 4) | 0);

const readShortOwner: Reader = (bytes, at, end, entry) => {
  if (at + 4 <= end) [entry.uid, entry.gid] = [uintAt(bytes, at, 2), uintAt(bytes, at + 2, 2)];
};

/** PKWARE's field and Info-ZIP's first one begin alike. */
const readOldUnix: Reader = (bytes, at, end, entry, isLate) => {
  if (at + 8 <= end) [entry.atime, entry.mtime] = [unixTime(bytes, at, isLate), unixTime(bytes, at + 4, isLate)];
  readShortOwner(bytes, at + 8, end, entry, isLate);
};

/** A version, and then each id after its width. */
const readOwner: Reader = (bytes, at, end, entry) => {
  const uidWidth = bytes[at + 1] ?? 0;
  const gidWidth = bytes[at + 2 + uidWidth] ?? 0;
  if (bytes[at] !== 1 || uidWidth === 0 || gidWidth === 0 || at + 3 + uidWidth + gidWidth > end) return;
  entry.uid = uintAt(bytes, at + 2, Math.min(uidWidth, 4));
  entry.gid = uintAt(bytes, at + 3 + uidWidth, Math.min(gidWidth, 4));
};

/** The flags are those of the local header; the central one usually keeps only the first time. */
const readTimestamp: Reader = (bytes, at, end, entry, isLate) => {
  const flags = bytes[at] ?? 0;
  const accessAt = at + (flags & 1 ? 5 : 1);
  if (flags & 2 && accessAt + 4 <= end) entry.atime = unixTime(bytes, accessAt, isLate);
  if (flags & 1 && at + 5 <= end) entry.mtime = unixTime(bytes, at + 1, isLate);
};

/** Four reserved bytes, and then tagged attributes. The first holds the times of change, access and creation. */
const readNtfs: Reader = (bytes, at, end, entry) => {
  const times = new Extras(bytes, at + 4, end).get(1);
  if (!times || times.length < 24) return;
  if (uintAt(times, 0, 8) > 0) entry.mtime = fromFileTime(times.readBigUInt64LE(0));
  if (uintAt(times, 8, 8) > 0) entry.atime = fromFileTime(times.readBigUInt64LE(8));
};

/** From the least exact to the most, so that the later wins. */
const READERS = new Map([
  [EXTRA.pkwareUnix, readOldUnix],
  [EXTRA.oldUnix, readOldUnix],
  [EXTRA.shortOwner, readShortOwner],
  [EXTRA.owner, readOwner],
  [EXTRA.timestamp, readTimestamp],
  [EXTRA.ntfs, readNtfs],
]);

const IDS = [...READERS.keys()];

export function readTimesAndOwner(extras: Extras, entry: Entry, isLate: boolean): void {
  const { bytes } = extras;
  const found: number[] = [];
  for (let at = extras.start, end; (end = extras.endOf(at)); at = end) {
    const rank = IDS.indexOf(uintAt(bytes, at, 2));
    if (rank >= 0) found[rank] ??= at;
  }
  found.forEach((at, rank) => READERS.get(IDS[rank]!)!(bytes, at + 4, extras.endOf(at), entry, isLate));
}
