/** A tar writer that writes what it is told, sound or not. Names and contents are strings or bytes. */
export const BLOCK = 512;
export const MTIME = 1_700_000_000;
export const END_MARKER = Buffer.alloc(2 * BLOCK);

const TYPES = { file: "0", link: "1", symlink: "2", char: "3", block: "4", dir: "5", fifo: "6" };
const MAGIC = { v7: "", ustar: "ustar\x0000", star: "ustar\x0000", gnu: "ustar  \0" };

const joined = (parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

export const padded = (data) => joined([data, Buffer.alloc(-Buffer.byteLength(data) & (BLOCK - 1))]);

export const base256 = (value, width) =>
  Buffer.from((BigInt.asUintN(width * 8, BigInt(value)) | (1n << BigInt(width * 8 - 1))).toString(16), "hex");

/** Octal where that fits. Anything but a number goes into the field as it is. */
export function numberField(value, width) {
  if (typeof value !== "number") return value;
  return value >= 0 && value < 8 ** (width - 1) ? value.toString(8).padStart(width - 1, "0") : base256(value, width);
}

/** From an object, or from a list of pairs where a key repeats. */
export function paxRecords(records) {
  const lines = (Array.isArray(records) ? records : Object.entries(records)).map(([key, value]) => {
    const rest = joined([` ${key}=`, typeof value === "number" ? String(value) : value, "\n"]);
    const digits = String(rest.length + String(rest.length).length).length;
    return joined([String(rest.length + digits), rest]);
  });
  return joined(lines);
}

/** One header block. `raw` maps offsets to bytes that are written last, before the checksum. */
export function headerOf({ path, content = "", target = "", dialect = "ustar", ...entry }) {
  const type = entry.type ?? (target.length > 0 ? "symlink" : String(path).endsWith("/") ? "dir" : "file");
  const header = Buffer.alloc(BLOCK);
  const text = (at, width, value = "") => Buffer.from(value).copy(header, at, 0, width);
  const number = (at, width, value) => text(at, width, numberField(value, width));
  text(0, 100, path);
  number(100, 8, entry.mode ?? { dir: 0o755, symlink: 0o777 }[type] ?? 0o644);
  number(108, 8, entry.uid ?? 0);
  number(116, 8, entry.gid ?? 0);
  number(124, 12, entry.size ?? Buffer.byteLength(content));
  number(136, 12, entry.mtime ?? MTIME);
  text(148, 8, " ".repeat(8));
  text(156, 1, TYPES[type] ?? type);
  text(157, 100, target);
  text(257, 8, MAGIC[dialect]);
  text(265, 32, entry.user);
  text(297, 32, entry.group);
  number(329, 8, entry.major);
  number(337, 8, entry.minor);
  text(345, 155, entry.prefix);
  if (dialect === "star") text(508, 4, "tar");
  for (const [at, value] of Object.entries(entry.raw ?? {})) text(Number(at), BLOCK, value);
  const sum = (entry.signedChecksum ? new Int8Array(header) : header).reduce((total, byte) => total + byte);
  text(148, 7, `${sum.toString(8).padStart(6, "0")}\0`);
  return header;
}

/** A header and its data, after the extensions that `pax` or a long name or target calls for. */
export function memberOf(entry) {
  if (entry instanceof Uint8Array) return entry;
  const { path, target = "", content = "", pax, dialect } = entry;
  const extension = (type, content) => memberOf({ path: "././@LongLink", type, content, dialect });
  const long = (type, name) => (Buffer.byteLength(name) > 100 ? extension(type, joined([name, "\0"])) : "");
  const extensions = [pax ? extension("x", paxRecords(pax)) : "", long("K", target), long("L", path)];
  return joined([...extensions, headerOf(entry), padded(content)]);
}

/**
 * An entry is raw bytes, or `{ path, content, type, mode, uid, gid, mtime, target, pax }` and the other fields of
 * `headerOf`. `type` is a key of `TYPES` or the type flag itself. A `target` alone makes a symlink, and a trailing
 * slash a folder.
 */
export const tarOf = (entries, { end = END_MARKER } = {}) => joined([...entries.map(memberOf), end]);
