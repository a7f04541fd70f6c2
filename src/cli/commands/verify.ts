import { verify } from "../../archive/verify.js";
import { isDamage } from "../../base/errors.js";
import { printable } from "../../base/text.js";
import { statusOf } from "../failure.js";
import type { ReadingFlags } from "../flags.js";
import { print } from "../output.js";
import { openOptionsOf } from "../reading.js";
import { say } from "../terminal.js";

export async function run(archive: string, flags: ReadingFlags): Promise<void> {
  const { problems, entries } = await verify(archive, openOptionsOf(flags));
  const [first] = problems;
  if (first) process.exitCode = statusOf(problems.find(isDamage) ?? first);
  await print(problems.map((problem) => `${problem.message}\n`).join(""));
  const found = problems.length === 1 ? "1 problem" : `${problems.length || "no"} problems`;
  if (!flags.quiet) say(`${printable(archive)}: ${found} in ${entries} entries`);
}
