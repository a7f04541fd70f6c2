/** Runs the built command, and other programs. Never synchronously, since this process may be serving a mount. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

export const CLI = fileURLToPath(new URL("../../entry/seekfs.cjs", import.meta.url));

const LONGEST_RUN_MS = 25_000;

/** `result` resolves when the program has ended. `said` resolves once standard error matches. */
export function start(program, args, { env, ...options } = {}) {
  const child = spawn(program, args, {
    stdio: ["ignore", "pipe", "pipe"],
    timeout: LONGEST_RUN_MS,
    killSignal: "SIGKILL",
    env: { ...process.env, LC_ALL: "C", TZ: "UTC", ...env },
    ...options,
  });
  const chunks = [];
  let stderr = "";
  child.stdout.on("data", (chunk) => chunks.push(chunk));
  child.stderr.setEncoding("utf8").on("data", (text) => (stderr += text));
  const result = once(child, "close").then(([status, signal]) => {
    const bytes = Buffer.concat(chunks);
    return { status, signal, bytes, stdout: bytes.toString(), stderr };
  });
  const said = async (pattern) => {
    while (!pattern.test(stderr))
      if (await Promise.race([result, once(child.stderr, "data").then(() => false)]))
        throw new Error(`${program} ended without saying ${pattern}: ${stderr}`);
  };
  return { child, result, said };
}

export const startSeekfs = (args, options) => start(process.execPath, [CLI, ...args], options);

/** Resolves to `{ status, signal, bytes, stdout, stderr }`, whatever the status. */
export const seekfs = (args, options) => startSeekfs(args, options).result;

/** The script has `args` as `$1` and so on, and runs the command as `"$NODE" "$CLI"`. */
export const startShell = (script, ...args) =>
  start("sh", ["-c", script, "sh", ...args], { env: { NODE: process.execPath, CLI } });

export const shell = (script, ...args) => startShell(script, ...args).result;

/** Standard output of a run that must succeed. */
export async function outputOf(running) {
  const { status, signal, stdout, stderr } = await running;
  if (status !== 0) throw new Error(`ended with ${status ?? signal}: ${stderr}${stdout}`);
  return stdout;
}

export const linesOf = async (running) => (await outputOf(running)).split("\n").slice(0, -1);
