/** Preloaded into a command, which is then killed halfway through its first write to a temporary index. */
import fs from "node:fs";

const { writeSync } = fs;

fs.writeSync = (fd, bytes, ...rest) => {
  if (!fs.readlinkSync(`/proc/self/fd/${fd}`).endsWith(".tmp")) return writeSync(fd, bytes, ...rest);
  writeSync(fd, bytes.subarray(0, bytes.length >> 1));
  return process.kill(process.pid, "SIGKILL");
};
