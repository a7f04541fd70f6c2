import { formatSize } from "../../base/sizes.js";
import { printable } from "../../base/text.js";
import { pack, type PackOptions } from "../../write/pack.js";
import type { ReadingFlags } from "../flags.js";
import { interruptSignal } from "../interrupt.js";
import { openOptionsOf } from "../reading.js";
import { isTerminal, say } from "../terminal.js";

type Flags = ReadingFlags & Pick<PackOptions, "level" | "blockSize" | "encrypt" | "overwrite">;

export async function run(output: string, source: string, flags: Flags): Promise<void> {
  const { level, blockSize, encrypt, overwrite } = flags;
  const options = { ...openOptionsOf(flags), level, blockSize, encrypt, overwrite, signal: interruptSignal() };
  const { entries, size } = await pack(output, source, options);
  if (!flags.quiet && isTerminal("stderr"))
    say(`${printable(output)} is ready (${entries} entries, ${formatSize(size)})`);
}
