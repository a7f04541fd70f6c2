import type { SeekfsError } from "../base/errors.js";
import type { Limits } from "../base/limits.js";
import type { Facts } from "../codec/codec.js";
import type { MemberStreams } from "../codec/members.js";
import type { ByteSource } from "../source/source.js";
import type { Entry, Member } from "./entry.js";

/** The options that change an archive's tree. An index serves only those that it was made with. */
export interface TreeOptions {
  encoding?: string;
  ignoreZeros?: boolean;
  /** The CRC-32 of a preset dictionary. */
  dictionary?: number;
}

export interface ScanContext {
  options: TreeOptions;
  limits: Limits;
  /** Kept in the index, shown by `info`, and given back to `open`. */
  facts: Facts;
  add(entry: Entry): void;
  /** Kept in the index and repeated on every open. */
  warn(message: string): void;
  /** Throws, unless the user asked to salvage: then the scan should go on with what it can. */
  damage(error: SeekfsError): void;
  /** Reports how far the scan has read. It may throw to cancel the scan. */
  onRead: (offset: number) => void;
}

export interface ReadContext {
  facts: Facts;
  limits: Limits;
  streams: MemberStreams;
}

export type MemberReader = (member: Member) => ByteSource | Promise<ByteSource>;

/** A container. Its source is already decompressed, and has an infinite size until it has been read to its end. */
export interface Format {
  name: string;
  /** Whether the first bytes of a file announce this format. `suffix` is in lower case, with the dot. */
  recognise(head: Buffer, suffix: string): boolean;
  /** For formats that may follow other bytes, such as a program that extracts them. Tried when no head is known. */
  search?(source: ByteSource): Promise<boolean>;
  /** Adds every entry, in archive order. */
  scan(source: ByteSource, context: ScanContext): Promise<void>;
  open(source: ByteSource, context: ReadContext): MemberReader | Promise<MemberReader>;
}
