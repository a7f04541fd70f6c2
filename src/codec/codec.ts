import type { ByteSource } from "../source/source.js";

/** Facts about an archive that `info` shows, such as a gzip header's name. */
export type Facts = Record<string, string | number | boolean>;

/** A place where a new decoder can begin without having seen what came before. */
export interface Restart {
  offset: number;
  /** The state to begin in, if it is not that of the start of a stream. */
  checkpoint?: Buffer;
}

/** How to decode one stream. */
export interface Method {
  /** The decoder's name in native/codec/codecs.c. */
  decoder: string;
  parameters?: Uint8Array;
  /** The least distance between checkpoints, in plain bytes. */
  spacing: number;
  /** The spacing widens until checkpoints take no more than this share of the compressed size. */
  share: number;
  /** The first likely restart in a range of the input. A wrong guess costs time, never a wrong byte. */
  findRestart?(input: ByteSource, from: number, to: number): Promise<Restart | undefined>;
}

/** A compressor whose stream can be a whole file. */
export interface Codec extends Method {
  name: string;
  /** In lower case, with the dot. Those that stand for a compressed tar are not among them. */
  suffixes: readonly string[];
  recognise(head: Buffer, suffix: string): boolean;
  /** What the stream's header says. An `mtime` fact, in seconds, becomes the time of a lone compressed file. */
  describe?(input: ByteSource): Promise<Facts>;
}
