/** What is measured, suite by suite. A row compares a measure with a baseline, and may give the most that the ratio may
 * be. `peak` stands for the highest memory that some measures saw. */
import { MiB } from "./report.js";
import {
  catTime,
  constant,
  indexSize,
  mountTime,
  nodeStart,
  partsAtOnce,
  partsInTurn,
  randomFiles,
  readAll,
  readLoneFile,
  sizeOf,
  tool,
  treeMemory,
  walk,
} from "./measures.js";
import { archivemount, extracted, fuseZip, PORTABLE, seekfs, squashfuse } from "./mounts.js";
import { remoteCat, served } from "./remote.js";
import { extractTime, ourPack, pipedPack, untarTime, unzipTime } from "./writing.js";

const row = (work, measure, baseline, most) => ({ work, measure, baseline, most });

const peak = (name, measures) => ({ name, unit: "bytes", peakOf: measures });

const firstMount = (archive, env) => mountTime(seekfs(archive, { isIndexed: false, env }));

/** A workload on one mount, against the same on SquashFS. */
const versus = (work, workload, mount, most) => row(work, workload(mount), workload(squashfuse), most);

const withPeakMemory = (rows, name, allowed = 0) => [
  ...rows,
  row(
    "Peak memory",
    peak(
      name,
      rows.flatMap(({ measure, baseline }) => [measure, baseline]),
    ),
    constant(`cache + 128 MiB${allowed ? " + windows" : ""}`, (256 + 128) * MiB + allowed),
    1,
  ),
];

const [TAR, GZIP, ZIP] = ["linux.tar", "linux.tar.gz", "linux.zip"];
const FORMATS = [TAR, GZIP, ZIP];

// archivemount decodes from the start for every file, so reading would take days. Its walk loses files of this tree.
const rivals = [
  row("First mount", mountTime(archivemount), tool("igzip -t", GZIP)),
  ...[extracted, fuseZip].map((mount) => versus("Walk", walk, mount)),
  ...[extracted, fuseZip].map((mount) => versus("Read all", readAll, mount)),
  ...[extracted, fuseZip].map((mount) => versus("200 random files", randomFiles, mount)),
];

const targets = withPeakMemory(
  [
    row("First mount", firstMount(GZIP), tool("igzip -t", GZIP), 2),
    row("First mount", firstMount(TAR), tool("tar -tf", TAR), 2),
    row("First mount", firstMount(ZIP), mountTime(fuseZip), 0.5),
    ...FORMATS.map((archive) => row("Mount, saved index", mountTime(seekfs(archive)), nodeStart, 3)),
    ...FORMATS.map((archive) => row("cat one file", catTime(archive), nodeStart, 2)),
    ...FORMATS.map((archive) => versus("Walk", walk, seekfs(archive), 0.4)),
    ...FORMATS.map((archive) => versus("Read all", readAll, seekfs(archive), 0.5)),
    ...FORMATS.map((archive) => versus("200 random files", randomFiles, seekfs(archive), archive === GZIP ? 2 : 0.6)),
    row("One big file", readLoneFile(seekfs("big.gz"), "big.gz"), tool("igzip -t", "big.gz"), 1.5),
    ...FORMATS.map((archive) =>
      row(
        "16 readers",
        partsAtOnce(seekfs(archive)),
        { ...partsInTurn(seekfs(archive)), name: "one after another" },
        1,
      ),
    ),
    row("Index", indexSize(GZIP), sizeOf(GZIP), 0.03),
  ],
  "seekfs",
);

const compressor = (archive, { mount, random, index, all, window }) =>
  withPeakMemory(
    [
      row("First mount", firstMount(archive), tool(mount[1], archive), mount[0]),
      row("200 random files", randomFiles(seekfs(archive)), tool(random[1], archive), random[0]),
      row("Index", indexSize(archive), sizeOf(archive), index),
      versus("Read all", readAll, seekfs(archive), all),
    ],
    `seekfs ${archive}`,
    window * MiB,
  );

// Windows are allowed for two decoders.
const compressors = [
  ...compressor("linux.tar.zst", { mount: [3, "zstd -t"], random: [1, "zstd -t"], index: 0.08, all: 0.5, window: 4 }),
  ...compressor("linux.tar.xz", {
    mount: [1.5, "xz -T1 -t"],
    random: [4, "xz -T1 -t"],
    index: 0.12,
    all: 1,
    window: 16,
  }),
  ...compressor("debian.tar.xz", {
    mount: [1.3, "xz -T2 -t"],
    random: [2, "xz -T1 -t"],
    index: 0.03,
    all: 1,
    window: 16,
  }),
  ...compressor("linux.tar.bz2", { mount: [1.5, "lbzip2 -t"], random: [0.5, "lbzip2 -t"], index: 0.03, window: 0 }),
  ...["part-19.zst", "part-long.zst", "part-9.xz", "noise.zst", "noise.xz"].map((archive) =>
    row("Index", indexSize(archive), sizeOf(archive), 0.12),
  ),
];

// The server adds 20 ms to each request.
const remote = [
  row("cat one file", remoteCat(GZIP, "requests"), constant("allowed", 8, "requests"), 1),
  row("cat one file", remoteCat(GZIP, "bytes"), sizeOf(GZIP), 0.02),
  row("Read all", served(readAll, GZIP), readAll(seekfs(GZIP)), 1.42),
];

const sevenZip = [
  row("200 random files", randomFiles(seekfs("linux.7z", { hasSidecar: true })), tool("7zz t -mmt1", "linux.7z"), 6),
];

const writing = [
  row("Extract all", extractTime(GZIP), untarTime, 0.7),
  row("Extract all", extractTime(ZIP), unzipTime, 0.6),
  row("Pack .tar.zst", ourPack.time, pipedPack.time, 1.5),
  row("Its size", ourPack.size, pipedPack.size, 1.08),
];

const portable = [
  row("First mount", firstMount(GZIP, PORTABLE), firstMount(GZIP)),
  ...Object.entries({ Walk: walk, "Read all": readAll, "200 random files": randomFiles }).map(([work, workload]) =>
    row(work, workload(seekfs(GZIP, { env: PORTABLE })), workload(seekfs(GZIP))),
  ),
];

/** Ten times the input may cost ten times as much. */
const growth = (large, small, memoryGrowth) => [
  row("First mount", firstMount(large), firstMount(small), 10),
  row("Its memory", peak(large, [firstMount(large)]), peak(small, [firstMount(small)]), memoryGrowth),
];

const scale = [
  ...["spread", "flat"].flatMap((shape) => [
    ...growth(`10M-${shape}.tar`, `1M-${shape}.tar`, 10),
    row("Mount, saved index", mountTime(seekfs(`1M-${shape}.tar`)), nodeStart, 5),
    ...["1M", "10M"].map((count) =>
      row("Tree, for each entry", treeMemory(`${count}-${shape}.tar`), constant("allowed", 100), 1),
    ),
  ]),
  // A stream's scan has a fixed budget, so its memory should hardly grow at all.
  ...growth("10G.gz", "1G.gz", 1.5),
];

export const SUITES = { core: [...targets, ...rivals], compressors, "7z": sevenZip, remote, writing, portable, scale };
