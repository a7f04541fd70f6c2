/** What a Node program takes for granted. Each case is a process of its own, which must end by itself. */
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { open } from "../../src/index.js";
import { outputOf, start } from "../support/cli.js";
import { KiB, MiB, text } from "../support/data.js";
import { describeMounts, mountPoint } from "../support/mount.js";
import { scratchFile } from "../support/scratch.js";
import { tarOf } from "../support/tar.js";

const LIBRARY = new URL("../../entry/index.js", import.meta.url).href;

const files = Array.from({ length: 300 }, (_, index) => ({ path: `${index}`, content: `${index} `.repeat(5000) }));
const archivePath = () => scratchFile("many.tar.gz", gzipSync(tarOf(files)));

function run(body, ...args) {
  const head = `import fs from "node:fs"; import { mount, open } from "${LIBRARY}"; const args = process.argv.slice(2);`;
  return outputOf(start(process.execPath, [scratchFile("program.mjs", head + body), ...args]).result);
}

test("a disposed archive leaves no descriptor and no thread", async () => {
  const output = await run(
    `const use = async () => {
       const archive = await open(args[0]);
       await Promise.all(["7", "250"].map((path) => archive.readFile(path)));
       await archive[Symbol.asyncDispose]();
     };
     const count = () => ["fd", "task"].map((kind) => fs.readdirSync("/proc/self/" + kind).length);
     await (await open(new Uint8Array(1024), { name: "empty.tar" })).close();
     const before = count();
     await use();
     await use();
     fs.writeSync(1, JSON.stringify([before, count()]));`,
    archivePath(),
  );
  const [before, after] = JSON.parse(output);
  expect(after).toEqual(before);
});

test("an archive that is left open does not keep the process alive", async () => {
  expect(await run(`console.log((await (await open(args[0])).readFile("9")).length)`, archivePath())).toBe("10000\n");
});

test("worker threads read at once, and one can be ended in the middle of a scan", async () => {
  const output = await run(
    `import { once } from "node:events"; import { isMainThread, parentPort, Worker } from "node:worker_threads";
     if (isMainThread) {
       const [first, second, doomed] = [1, 2, 3].map(() => new Worker(new URL(import.meta.url), { argv: args }));
       const answers = Promise.all([first, second].map(async (worker) => (await once(worker, "message"))[0]));
       await once(doomed, "message");
       await doomed.terminate();
       console.log(await answers);
       await Promise.all([first.terminate(), second.terminate()]);
     } else for (;;) {
       const archive = await open(args[0], { index: false });
       parentPort.postMessage((await archive.readFile("299", "utf8")).slice(0, 3));
       await archive.close();
     }`,
    archivePath(),
  );
  expect(output).toBe("[ '299', '299' ]\n");
});

test("a stream that nobody drains stops reading", async () => {
  const bytes = tarOf([{ path: "large", content: text(8 * MiB) }]);
  let furthest = 0;
  const readAt = async (into, offset) => ((furthest = offset + into.length), bytes.copy(into, 0, offset));
  const archive = await open({ size: bytes.length, readAt });
  const stream = archive.createReadStream("large", { highWaterMark: 64 * KiB });
  await new Promise((resolve) => stream.once("readable", resolve));
  await sleep(50);
  expect(furthest).toBeLessThan(MiB);
  stream.destroy();
  await archive.close();
});

describeMounts("a process that serves a mount", () => {
  test("reads hundreds of its files at once, through a pool of one thread", async () => {
    process.env.UV_THREADPOOL_SIZE = "1";
    const output = await run(
      `const archive = await open(args[0]);
       const mounted = await mount(archive, args[1]);
       const read = (index) => fs.promises.readFile(args[1] + "/" + index, "utf8");
       const texts = await Promise.all(Array.from({ length: 300 }, (_, index) => read(index)));
       console.log(texts.every((text, index) => text === (index + " ").repeat(5000)));
       await mounted[Symbol.asyncDispose]();
       await archive.close();`,
      archivePath(),
      mountPoint(),
    ).finally(() => delete process.env.UV_THREADPOOL_SIZE);
    expect(output).toBe("true\n");
  });
});
