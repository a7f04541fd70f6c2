/** Preloaded into a command. Its last line of standard error is then its CPU seconds and its peak memory in MiB. */
import { readFileSync, writeSync } from "node:fs";

process.on("exit", () => {
  const { user, system } = process.cpuUsage();
  // getrusage would count the memory of the parent that forked.
  const peak = /VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
  writeSync(2, `${JSON.stringify({ seconds: (user + system) / 1e6, memory: peak / 1024 })}\n`);
});
