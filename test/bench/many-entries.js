/** Writes a tar of COUNT empty files, PER_FOLDER to a folder, to standard output. */
import { writeSync } from "node:fs";
import { tarOf } from "../support/tar.js";

const [count, perFolder] = process.argv.slice(2).map(Number);
const [BLOCK, BATCH, CHECKSUM] = [512, 10_000, 148];

const nameOf = (index) =>
  `d${String(Math.floor(index / perFolder)).padStart(6, "0")}/f${String(index).padStart(8, "0")}`;
const sumOf = (name) => Buffer.from(name).reduce((sum, byte) => sum + byte);

// Names are all one length, so every header is the first with its name and checksum replaced.
const first = tarOf([{ path: nameOf(0) }]).subarray(0, BLOCK);
const sumWithoutName = parseInt(first.toString("latin1", CHECKSUM), 8) - sumOf(nameOf(0));
const batch = Buffer.alloc(BATCH * BLOCK, first);
for (let index = 0; index < count; index++) {
  const [at, name] = [(index % BATCH) * BLOCK, nameOf(index)];
  batch.write(name, at);
  batch.write(`${(sumWithoutName + sumOf(name)).toString(8).padStart(6, "0")}\0 `, at + CHECKSUM);
  if (at + BLOCK === batch.length || index === count - 1) writeSync(1, batch, 0, at + BLOCK);
}
writeSync(1, Buffer.alloc(2 * BLOCK));
