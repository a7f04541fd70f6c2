import type { Codec } from "./codec.js";
import { gzip } from "./gzip.js";

/** Every compressor, in the order in which they are tried. */
export const CODECS: readonly Codec[] = [gzip];
