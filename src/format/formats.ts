import { sevenZip } from "./7z/7z.js";
import type { Format } from "./format.js";
import { cab, lha, xar } from "./libarchive/foreign.js";
import { rar } from "./libarchive/rar.js";
import { tar } from "./tar/tar.js";
import { zip } from "./zip/zip.js";

/** Every container, in the order in which they are tried. */
export const FORMATS: readonly Format[] = [tar, sevenZip, zip, rar, cab, xar, lha];
