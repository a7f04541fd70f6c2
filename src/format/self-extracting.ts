import { hasSignature } from "../base/bytes.js";
import { MiB } from "../base/sizes.js";
import { findSignature } from "../codec/compressors/signature.js";
import { type ByteSource, readUpTo } from "../source/source.js";

const PROGRAMS = ["MZ", "\x7fELF", "#!"];
const LARGEST_PROGRAM = 4 * MiB;

/** Where an archive begins, if the source is a program that carries one. */
export async function findAfterProgram(
  source: ByteSource,
  signature: string,
  headerSize: number,
  accepts: (header: Buffer) => boolean,
): Promise<number | undefined> {
  const head = await readUpTo(source, 0, 4);
  if (!PROGRAMS.some((program) => hasSignature(head, program))) return undefined;
  return (await findSignature(source, 0, LARGEST_PROGRAM, signature, headerSize, accepts))?.offset;
}
