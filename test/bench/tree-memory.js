/** Prints the bytes that an open archive costs for each entry, beyond its names, once all of its tree has been used. */
import { open } from "../../entry/index.js";

function used() {
  globalThis.gc();
  globalThis.gc(); // The first only queues the freeing of buffers.
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const before = used();
const archive = await open(process.argv[2]);
let [entries, names] = [0, 0];
for await (const entry of archive.walk()) {
  names += entry.name.length;
  // A look-up makes its folder's hash table.
  if (entries++ % 50 === 0) await archive.lstat(entry.path);
}
console.log((used() - before - names) / entries);
await archive.close();
