/** An archive that was split into several files, from the name of any of them or of the whole. */
import { existsSync, readdirSync } from "node:fs";
import { basename, dirname } from "node:path";
import { SeekfsError } from "../base/errors.js";
import { quote } from "../base/text.js";

export interface Pieces {
  paths: string[];
  /** Without the suffix that numbers them. */
  whole: string;
  /** What one more piece would be called. */
  next: string;
}

/** `split` counts in letters, and 7-Zip and zip in digits. */
interface Scheme {
  /** Captures the name of the whole, what follows it in each piece, and the counter. */
  pattern: RegExp;
  digits: string;
  /** Where counting may start. */
  firsts: number[];
}

const DECIMAL = "0123456789";
const LETTERS = "abcdefghijklmnopqrstuvwxyz";

const SCHEMES: Scheme[] = [
  { pattern: /^(.+)(\.)(\d{3})$/s, digits: DECIMAL, firsts: [0, 1] },
  { pattern: /^(.+)(\.part[-_.]?)(\d{2,4})$/s, digits: DECIMAL, firsts: [0, 1] },
  { pattern: /^(.+)(\.part[-_.]?)([a-z]{2,3})$/s, digits: LETTERS, firsts: [0] },
  { pattern: /^(.+)(\.)(aa)$/s, digits: LETTERS, firsts: [0] },
  { pattern: /^(.+)(\.z)(\d\d)$/is, digits: DECIMAL, firsts: [1] },
];

const missing = (path: string) =>
  new SeekfsError("ENOENT", `the piece ${quote(basename(path))} is missing`, {
    remedy: "Put every piece in one folder",
  });

function counter(value: number, digits: string, width: number): string {
  const text = Array.from(value.toString(digits.length), (digit) => digits[parseInt(digit, 36)]).join("");
  return text.padStart(width, digits[0]);
}

/** A real suffix such as .ar or .gz looks like a late piece, so a gap counts only if a piece lies just past it. */
const LONGEST_GAP = 8;

function piecesOf(path: string): Pieces | undefined {
  for (const { pattern, digits, firsts } of SCHEMES) {
    const [, whole, infix = "", given = ""] = pattern.exec(path) ?? [];
    if (whole === undefined) continue;
    const nameOf = (value: number) => whole + infix + counter(value, digits, given.length);
    const names = new Set(readdirSync(dirname(path)));
    const exists = (value: number) => names.has(basename(nameOf(value)));
    const paths = [];
    let value = firsts.find(exists) ?? firsts.at(-1)!;
    for (; exists(value); value++) paths.push(nameOf(value));
    for (let later = value + 1; later <= value + LONGEST_GAP; later++) if (exists(later)) throw missing(nameOf(value));
    if (!paths.includes(path)) return undefined;
    if (infix.toLowerCase() !== ".z") return { paths, whole, next: nameOf(value) };

    // A split zip ends with the piece that has its usual name.
    const last = whole + (infix === ".z" ? ".zip" : ".ZIP");
    if (!existsSync(last)) throw missing(last);
    return { paths: [...paths, last], whole: last, next: nameOf(value) };
  }
  return undefined;
}

/** Undefined for an archive that is one file. */
export function findPieces(path: string): Pieces | undefined {
  const named = existsSync(path)
    ? [path.replace(/(?<=\.z)ip$/i, "01")]
    : [".001", ".000", ".partaa"].map((suffix) => path + suffix);
  const first = named.find((path) => existsSync(path));
  return first === undefined ? undefined : piecesOf(first);
}
