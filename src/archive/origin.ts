/** Where an archive's bytes come from. */
import type { BigIntStats } from "node:fs";
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { ignore } from "../base/async.js";
import { misuse, unsupported } from "../base/errors.js";
import { MiB } from "../base/sizes.js";
import type { Sidecars } from "../codec/codec.js";
import { type FileSource, openFile } from "../source/file.js";
import { Joined } from "../source/joined.js";
import { type ByteSource, inMemory, readUpTo } from "../source/source.js";
import { findPieces, type Pieces } from "./pieces.js";

/** A path, a URL, the bytes themselves, or anything that can read at an offset. */
export type Input = string | URL | Uint8Array | ByteSource;

export interface Origin {
  /** What messages call it. */
  label: string;
  /** Its file name. */
  name: string;
  source: ByteSource;
  /** An absolute path, if it has one. Only then is its index looked for and saved. */
  location?: string;
  stats?: BigIntStats;
  /** Its bytes were decrypted, so none of them may reach a disk. */
  isSecret?: boolean;
  /** Of a split archive: the name that one more piece would have. */
  nextPiece?: string;
  /** Opens the file beside it whose name has this suffix added. */
  beside?(suffix: string): Promise<Origin>;
  close(): Promise<void>;
}

const pathOf = (input: string | URL) => (String(input).startsWith("file://") ? fileURLToPath(input) : String(input));

export function labelOf(input: Input, name = "data"): string {
  return typeof input === "string" || input instanceof URL ? pathOf(input) : name;
}

function isSource(input: unknown): input is ByteSource {
  const { size = -1, readAt } = (input ?? {}) as Partial<ByteSource>;
  return Number.isSafeInteger(size) && size >= 0 && typeof readAt === "function";
}

function openLocal(label: string, name?: string, pieces?: Pieces): Origin {
  const files: FileSource[] = [];
  const close = async () => void (await Promise.all(files.map((file) => file.close())));
  try {
    for (const path of pieces?.paths ?? [label]) files.push(openFile(path));
  } catch (error) {
    void close();
    throw error;
  }
  const newest = files.reduce((a, b) => ((b.stats?.mtimeNs ?? 0n) > (a.stats?.mtimeNs ?? 0n) ? b : a));
  return {
    label,
    name: name ?? basename(pieces?.whole ?? label),
    source: files.length > 1 ? new Joined(files) : newest,
    location: resolve(label),
    stats: newest.stats,
    nextPiece: pieces && basename(pieces.next),
    beside: async (suffix) => Promise.resolve(openLocal(label + suffix)),
    close,
  };
}

export async function openOrigin(input: Input, name?: string): Promise<Origin> {
  const label = labelOf(input, name);
  if (input instanceof URL && input.protocol !== "file:")
    throw unsupported(`${input.protocol} URLs are not supported`, { remedy: "Save the archive to a file first" });
  if (typeof input === "string" || input instanceof URL) return openLocal(label, name, findPieces(label));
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
