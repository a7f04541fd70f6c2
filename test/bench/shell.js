import { spawnSync } from "node:child_process";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** Every command runs here. The data stays from one run to the next. */
export const FOLDER = process.env.SEEKFS_BENCH_DIR ?? join(homedir(), ".cache/seekfs-bench");

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export const NODE = quoted(process.execPath);
export const SEEKFS = `${NODE} ${quoted(inProject("entry/seekfs.cjs"))}`;

/** Runs a command line to its end, and returns its output and the seconds that it took. */
export function sh(command, env = {}) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync("bash", ["-euo", "pipefail", "-c", command], {
    cwd: FOLDER,
    env: { ...process.env, LC_ALL: "C", XDG_CACHE_HOME: join(FOLDER, "cache"), ...env },
    stdio: ["ignore", "pipe", "pipe"],
    encoding: "latin1",
    maxBuffer: 2 ** 30,
  });
  const seconds = (performance.now() - start) / 1000;
  if (status !== 0) throw new Error(`${command}\nexited with ${status}: ${stderr}`);
  return { output: stdout, seconds };
}
