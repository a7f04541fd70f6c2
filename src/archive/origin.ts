/** Where an archive's bytes come from. */
import { type BigIntStats, existsSync } from "node:fs";
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isRemote, withoutSecrets } from "../base/address.js";
import { ignore } from "../base/async.js";
import { misuse, unsupported } from "../base/errors.js";
import { MiB } from "../base/sizes.js";
import type { Sidecars } from "../codec/codec.js";
import { fromNanoseconds, type Time } from "../format/entry.js";
import { cannotSeek, type FileSource, openFile } from "../source/file.js";
import { Joined } from "../source/joined.js";
import { type ByteSource, inMemory, readUpTo } from "../source/source.js";
import type { OpenOptions } from "./options.js";
import { findPieces } from "./pieces.js";

/** A path, a URL, the bytes themselves, or anything that can read at an offset. */
export type Input = string | URL | Uint8Array | ByteSource;

export interface Origin {
  /** What messages call it. */
  label: string;
  /** Its file name. */
  name: string;
  source: ByteSource;
  /** An absolute path or an address, if it has one. Only then is its index looked for and saved. */
  location?: string;
  /** Tells it from other archives whose samples agree. */
  identity?: string;
  mtime?: Time;
  /** Of a local file. */
  stats?: BigIntStats;
  /** Each read takes a request, or a decoder. */
  isCostly?: boolean;
  /** Its bytes were decrypted, so none of them may reach a disk. */
  isSecret?: boolean;
  /** Of a split archive: the name that one more piece would have. */
  nextPiece?: string;
  /** Opens the file beside it whose name has this suffix added. */
  beside?(suffix: string): Promise<Origin>;
  close(): Promise<void>;
}

export type OriginOptions = Pick<OpenOptions, "name" | "headers" | "timeout" | "signal">;

const pathOf = (input: string | URL) => (String(input).startsWith("file://") ? fileURLToPath(input) : String(input));

export function labelOf(input: Input, name = "data"): string {
  if (typeof input !== "string" && !(input instanceof URL)) return name;
  return isRemote(input) ? withoutSecrets(String(input)) : pathOf(input);
}

function isSource(input: unknown): input is ByteSource {
  const { size = -1, readAt } = (input ?? {}) as Partial<ByteSource>;
  return Number.isSafeInteger(size) && size >= 0 && typeof readAt === "function";
}

/** Takes over the files, which are the pieces of one archive. */
export function localOrigin(label: string, files: FileSource[]): Origin {
  const newest = files.reduce((a, b) => ((b.stats?.mtimeNs ?? 0n) > (a.stats?.mtimeNs ?? 0n) ? b : a));
  const { stats } = newest;
  return {
    label,
    name: basename(label),
    source: files.length > 1 ? new Joined(files) : newest,
    location: resolve(label),
    identity: stats?.ino.toString(),
    mtime: stats && fromNanoseconds(stats.mtimeNs),
    stats,
    beside: async (suffix) => Promise.resolve(localOrigin(label + suffix, [openFile(label + suffix)])),
    close: async () => void (await Promise.all(files.map((file) => file.close()))),
  };
}

function openLocal(label: string, name?: string): Origin {
  if (label === "-" && !existsSync(label)) throw cannotSeek();
  const pieces = findPieces(label);
  const files: FileSource[] = [];
  try {
    for (const path of pieces?.paths ?? [label]) files.push(openFile(path));
  } catch (error) {
    for (const file of files) void file.close();
    throw error;
  }
  return {
    ...localOrigin(label, files),
    name: name ?? basename(pieces?.whole ?? label),
    nextPiece: pieces && basename(pieces.next),
  };
}

export async function openOrigin(input: Input, options: OriginOptions = {}): Promise<Origin> {
  const label = labelOf(input, options.name);
  if (typeof input === "string" || input instanceof URL) {
    if (isRemote(input)) return (await import("./remote-origin.js")).openRemote(String(input), options);
    const scheme = input instanceof URL ? input.protocol : /^[a-z][a-z\d+]+:(?=\/\/)/i.exec(input)?.[0];
    if (scheme && scheme !== "file:")
      throw unsupported(`${scheme} URLs are not supported`, { remedy: "Save the archive to a file first" });
    return openLocal(label, options.name);
  }
  const source = input instanceof Uint8Array ? inMemory(input) : input;
  if (!isSource(source)) throw misuse("an archive must be a path, a URL, a Uint8Array or a ByteSource");
  return Promise.resolve({ label, name: basename(label), source, close: () => Promise.resolve() });
}

const LARGEST_SIDECAR = 256 * MiB;

/** For another program's index. One that is older than the archive, or cannot be read, is as good as none. */
export const sidecarsOf =
  (origin: Origin): Sidecars =>
  async (suffix) => {
    const file = await origin.beside?.(suffix).catch(ignore);
    if (!file) return undefined;
    const isStale = file.stats && origin.stats && file.stats.mtimeMs + 2000n < origin.stats.mtimeMs;
    const bytes = isStale ? undefined : await readUpTo(file.source, 0, LARGEST_SIDECAR).catch(ignore);
    await file.close();
    return bytes;
  };
