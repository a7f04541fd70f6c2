/** Text that an archive chose may hold newlines or terminal escapes. These keep it text. */
import { isUtf8 } from "node:buffer";
import { asBuffer } from "./bytes.js";

const NAMED: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\\": "\\\\" };

// Controls, line separators, and the marks that reorder what a terminal shows.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069\\]/gu;

const hex = (value: number, digits: number) => value.toString(16).padStart(digits, "0");

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  return NAMED[character] ?? (code < 0x80 ? `\\x${hex(code, 2)}` : `\\u${hex(code, 4)}`);
}

/** Escapes control characters, and bytes that are not UTF-8. */
export function printable(text: string | Uint8Array): string {
  if (typeof text === "string") return text.replace(UNSAFE, escapeCharacter);
  const bytes = asBuffer(text);
  if (isUtf8(bytes)) return printable(bytes.toString());
  let result = "";
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((length) => isUtf8(bytes.subarray(at, at + length)));
    result += length ? printable(bytes.toString("utf8", at, at + length)) : `\\x${hex(bytes.readUInt8(at), 2)}`;
    at += length ?? 1;
  }
  return result;
}

const LONGEST_QUOTE = 300;

/** A name as it appears in a message. */
export function quote(text: string | Uint8Array): string {
  const shown = printable(text.slice(0, LONGEST_QUOTE)).replaceAll('"', '\\"');
  return `"${shown}${text.length > LONGEST_QUOTE ? "…" : ""}"`;
}

export const hex32 = (value: number) => hex(value, 8);
