/** Random readers on real mounts, for a long time. Fails on an error, a wrong byte, or a server that keeps growing.
 * Needs the zstd program, and a UV_THREADPOOL_SIZE of one for each reader, which `npm run soak` sets. */
import { execFileSync } from "node:child_process";
import { constants, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { gzipSync } from "node:zlib";
import { startSeekfs } from "../support/cli.js";
import { KiB, MiB, noise, seeded, text } from "../support/data.js";
import { tarOf } from "../support/tar.js";
import { zipOf } from "../support/zip.js";

const { values: flags } = parseArgs({
  options: {
    seconds: { type: "string", default: "600" },
    readers: { type: "string", default: "32" },
    /** Milliseconds that each reader rests between reads, on average. */
    pause: { type: "string", default: "0" },
    "cache-size": { type: "string", default: "8M" },
  },
});

const SAMPLES = 120;

/** How far the last quarter's median may lie above the second's. The first quarter is for warming up. */
const GAUGES = {
  "memory (MiB)": {
    slack: 12,
    read: (pid) => Math.round(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] / KiB),
  },
  descriptors: { slack: 0, read: (pid) => readdirSync(`/proc/${pid}/fd`).length },
};

const PACKERS = {
  "soak.tar.gz": (files) => gzipSync(tarOf(files), { level: 1 }),
  "soak.tar.zst": (files) => execFileSync("zstd", ["-1"], { input: tarOf(files), maxBuffer: Infinity }),
  "soak.zip": (files) => zipOf(files.map((file, index) => ({ ...file, method: index % 5 ? "deflate" : "stored" }))),
};

const random = seeded(1);

/** Many small files and a few large ones, spliced from text and noise so that no two are alike. */
function makeFiles() {
  const pools = [text(4 * MiB), noise(4 * MiB)];
  const piece = () => pools[random(3) >> 1].subarray(random(4 * MiB - 4 * KiB)).subarray(0, 4 * KiB);
  return Array.from({ length: 400 }, (_, index) => {
    const size = index % 64 === 0 ? 4 * MiB : 1 + random(64 * KiB);
    const content = Buffer.concat(Array.from({ length: Math.ceil(size / (4 * KiB)) }, piece), size);
    return { path: `${index % 10}/${index}`, content };
  });
}

function startMount(root, name, bytes) {
  const [archive, folder] = [join(root, name), join(root, `${name}.mount`)];
  writeFileSync(archive, bytes);
  mkdirSync(folder);
  const args = ["mount", "-f", "--cache-size", flags["cache-size"], archive, folder];
  const server = startSeekfs(args, { timeout: 0, env: { XDG_CACHE_HOME: root } });
  return { ...server, name, folder, reads: 0, bytes: 0, samples: [] };
}

/** O_DIRECT takes every read to the server, past the page cache. */
async function checkRead(mount, { path, content }, buffer) {
  const [offset, length] = [random(content.length), 1 + random(buffer.length)];
  const file = await open(join(mount.folder, path), constants.O_RDONLY | constants.O_DIRECT);
  const { bytesRead } = await file.read(buffer, 0, length, offset).finally(() => file.close());
  if (!buffer.subarray(0, bytesRead).equals(content.subarray(offset, offset + length)))
    throw new Error(`${mount.name}: wrong bytes among ${length} at ${offset} of ${path}`);
  mount.reads++;
  mount.bytes += bytesRead;
}

async function soak(mounts, files) {
  const large = files.filter(({ content }) => content.length > MiB);
  const pick = (list) => list[random(list.length)];
  let isOver = false;
  const read = async () => {
    for (const buffer = Buffer.alloc(256 * KiB); !isOver; await sleep(random(2 * flags.pause)))
      await checkRead(pick(mounts), pick(pick([files, large])), buffer);
  };
  const watch = async () => {
    for (let sample = 0; sample < SAMPLES && !isOver; sample++) {
      await sleep((flags.seconds * 1000) / SAMPLES);
      for (const { child, samples } of mounts) samples.push(Object.values(GAUGES).map(({ read }) => read(child.pid)));
    }
  };
  const tasks = [watch, ...Array(Number(flags.readers)).fill(read)];
  await Promise.all(tasks.map((task) => task().finally(() => (isOver = true))));
}

function report({ name, reads, bytes, samples }) {
  console.log(`${name}: ${reads} reads, ${Math.round(bytes / MiB)} MiB checked`);
  Object.entries(GAUGES).forEach(([gauge, { slack }], column) => {
    const values = samples.map((sample) => sample[column]);
    const quarter = (index) => values.slice((index * SAMPLES) / 4, ((index + 1) * SAMPLES) / 4);
    const medians = [0, 1, 2, 3].map((index) => quarter(index).sort((a, b) => a - b)[SAMPLES / 8]);
    const isLevel = medians[3] <= medians[1] + slack;
    console.log(
      `  ${gauge} by quarter: ${medians.join(", ")}; peak ${Math.max(...values)}${isLevel ? "" : "; GROWING"}`,
    );
    if (!isLevel) process.exitCode = 1;
  });
}

const root = mkdtempSync(join(tmpdir(), "seekfs-soak-"));
const files = makeFiles();
const mounts = [];
try {
  for (const [name, pack] of Object.entries(PACKERS)) {
    mounts.push(startMount(root, name, pack(files)));
    await mounts.at(-1).said(/mounted on/);
  }
  console.log(`${flags.readers} readers for ${flags.seconds} s, with a cache of ${flags["cache-size"]} for each mount`);
  await soak(mounts, files);
  mounts.forEach(report);
} finally {
  for (const { name, child, result } of mounts) {
    child.kill();
    const { status, signal, stderr } = await result;
    // The kernel tries some failed reads again, so a server's complaint counts even if no reader saw an error.
    if (status === 0 && /mounted on.*\n$/.test(stderr)) continue;
    console.error(`${name}: the server ended with ${status ?? signal}, and said:\n${stderr}`);
    process.exitCode = 1;
  }
  rmSync(root, { recursive: true });
}
