/** Where a password comes from. Never from an argument, which other users can see. */
import { readFileSync } from "node:fs";
import { placed } from "../base/errors.js";

/** The first line. Windows editors add a byte-order mark and a carriage return, and PowerShell writes UTF-16. */
export function passwordIn(file: Buffer): Buffer {
  const mark = file.toString("hex", 0, 3);
  const utf16 = mark.startsWith("fffe") ? "utf-16le" : mark.startsWith("feff") ? "utf-16be" : undefined;
  const bytes = utf16 ? Buffer.from(new TextDecoder(utf16).decode(file)) : file.subarray(mark === "efbbbf" ? 3 : 0);
  return bytes.subarray(0, bytes.toString("latin1").search(/[\r\n]|$/));
}

export function givenPassword(path: string | undefined): Buffer | undefined {
  const { SEEKFS_PASSWORD } = process.env;
  if (path === undefined) return SEEKFS_PASSWORD ? Buffer.from(SEEKFS_PASSWORD) : undefined;
  try {
    return passwordIn(readFileSync(path === "-" ? 0 : path));
  } catch (error) {
    throw placed(error, { archive: path, remedy: "Check the path after --password-file" });
  }
}
