import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { CODEC_FOLDER, HERE, LANGUAGE, scratchFolder, SLOW, sourcesIn } from "./harness.js";

const folder = scratchFolder();
const WARNINGS = ["-Wall", "-Wextra", "-Wshadow", "-Wconversion"];

for (const compiler of ["gcc", "clang"])
  test(`${compiler} has no warning for the codecs or their harnesses`, { timeout: SLOW }, () => {
    // Optimised, because some warnings come from the optimiser.
    const args = [...LANGUAGE, ...WARNINGS, "-O2", "-c", ...sourcesIn(CODEC_FOLDER), ...sourcesIn(HERE)];
    const { status, stderr } = spawnSync(compiler, args, { cwd: folder, encoding: "utf8" });
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  });
