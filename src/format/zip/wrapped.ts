/** Writers that lack Zip64, macOS's Archive Utility among them, let offsets wrap round at 4 GiB. */
import { hasSignature } from "../../base/bytes.js";
import { type ByteSource, readUpTo } from "../../source/source.js";
import type { Directory } from "./end.js";
import { LOCAL } from "./layout.js";

const LAP = 2 ** 32;

export const mayHaveWrapped = (directory: Directory) => !directory.isZip64 && directory.shift >= LAP;

/** Returns a function that finds a member's header: in the lap of the one before, or failing that in any other. */
export function unwrapper(source: ByteSource, directory: Directory) {
  const laps = Math.floor(directory.start / LAP) + 1;
  let lap = 0;
  return async (offset: number, name: Buffer): Promise<number> => {
    for (let tried = 0; tried < laps; tried++, lap = (lap + 1) % laps) {
      const at = offset + (directory.shift % LAP) + lap * LAP;
      const header = await readUpTo(source, at, LOCAL.length + name.length);
      if (hasSignature(header, LOCAL.signature) && header.subarray(LOCAL.length).equals(name)) return at;
    }
    return offset + directory.shift;
  };
}
