import type { Format } from "./format.js";
import { tar } from "./tar/tar.js";
import { zip } from "./zip/zip.js";

/** Every container, in the order in which they are tried. */
export const FORMATS: readonly Format[] = [tar, zip];
