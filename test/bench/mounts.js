/** The things that can be measured as a folder. */
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { data, warm } from "./data.js";
import { FOLDER, SEEKFS, sh } from "./shell.js";

const MOUNT_POINT = "mnt";

function serverOf(mountPoint) {
  const commandOf = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8");
    } catch {
      return ""; // It has just ended.
    }
  };
  return readdirSync("/proc").find((pid) => commandOf(pid).startsWith(`seekfs ${mountPoint}\0`));
}

function peakMemory() {
  const status = readFileSync(`/proc/${serverOf(join(FOLDER, MOUNT_POINT))}/status`, "utf8");
  return Number(/VmHWM:\s*(\d+) kB/.exec(status)[1]) * 1024;
}

/** `use` gets the folder and the seconds that mounting took. */
function mounting(command, unmount, env) {
  return (use) => {
    mkdirSync(join(FOLDER, MOUNT_POINT), { recursive: true });
    const { seconds } = sh(`${command()} ${MOUNT_POINT}`, env);
    try {
      return use(MOUNT_POINT, seconds);
    } finally {
      sh(`${unmount} ${MOUNT_POINT}`, env);
    }
  };
}

export const PORTABLE = { SEEKFS_NATIVE: "0" };

/** Saves an index in the cache, or removes the one that is there. */
export function withIndex(archive, isIndexed) {
  sh(
    isIndexed ? `${SEEKFS} info ${warm(archive)}` : `rm -f cache/seekfs/$(printf %x $(stat -c %s ${warm(archive)}))-*`,
  );
  return archive;
}

/** `seekfs index` also saves the checkpoints of large members. */
const withSidecar = (archive) => (sh(`${SEEKFS} index ${warm(archive)}`), archive);

export function seekfs(archive, { isIndexed = true, env, url, hasSidecar } = {}) {
  const mounted = mounting(
    () => `${SEEKFS} mount ${url ?? (hasSidecar ? withSidecar : withIndex)(archive, isIndexed)}`,
    `${SEEKFS} unmount`,
    env,
  );
  return {
    name: `seekfs ${archive}${isIndexed ? "" : ", no index"}${env ? ", portable" : ""}`,
    with: (use) => mounted((...args) => ({ ...use(...args), memory: peakMemory() })),
  };
}

const rival = (name, flags, archive) => ({
  name,
  with: mounting(() => `${name} ${flags} ${warm(archive)}`, "fusermount3 -u"),
});

export const squashfuse = rival("squashfuse_ll", "", "linux.sqfs");
export const fuseZip = rival("fuse-zip", "-r", "linux.zip");
export const archivemount = rival("archivemount", "-o readonly", "linux.tar.gz");

export const extracted = {
  name: "extracted tree",
  with(use) {
    sh(`find ${data("extracted")} -type f -print0 | xargs -0 cat > /dev/null`);
    return use("extracted");
  },
};
