/** Runs the examples in the docs, and follows their links. A `text` block is not run. */
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { unmount } from "../src/index.js";
import { CLI, outputOf, start } from "./support/cli.js";
import { describeMounts } from "./support/mount.js";
import { scratchFolder } from "./support/scratch.js";

const ROOT = join(import.meta.dirname, "..");
const PAGES = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith(".md"),
);
const BLOCK = /^ *```(\w*)\n([^]*?)^ *```$/gm;
const RUNNERS = { sh: ["sh", "-ec"], js: [process.execPath, "--input-type=module", "-e"] };

const read = (page) => readFileSync(join(ROOT, page), "utf8");
const proseOf = (page) => read(page).replace(BLOCK, "");

/** The latest first, since one may lie on another. */
const mountsBelow = (folder) =>
  readFileSync("/proc/self/mounts", "utf8")
    .split("\n")
    .map((line) => line.split(" ")[1])
    .filter((path) => path?.startsWith(`${folder}/`))
    .reverse();

function startExample(language, code) {
  const cwd = scratchFolder();
  cpSync(join(ROOT, "fixtures"), cwd, { recursive: true });
  const bin = join(cwd, "node_modules/.bin");
  mkdirSync(bin, { recursive: true });
  symlinkSync(ROOT, join(cwd, "node_modules/seekfs"));
  symlinkSync(CLI, join(bin, "seekfs"));
  const PATH = [bin, dirname(process.execPath), process.env.PATH].join(delimiter);
  const [program, ...args] = RUNNERS[language];
  const env = { PATH, HOME: scratchFolder(), XDG_CACHE_HOME: scratchFolder() };
  return { cwd, result: start(program, [...args, code], { cwd, env }).result };
}

async function expectToRun({ language, code, mounts }) {
  const { cwd, result } = startExample(language, code);
  if (mounts)
    onTestFinished(async () => {
      for (const folder of mountsBelow(cwd))
        await unmount(folder, { lazy: true }).catch(() => outputOf(start("umount", ["-l", folder]).result));
    });
  await outputOf(result);
  if (mounts) expect(mountsBelow(cwd), "left mounted").toEqual([]);
}

const examples = PAGES.flatMap((page) =>
  Array.from(read(page).matchAll(BLOCK), ({ 1: language, 2: code, index, input }) => ({
    place: `${page}:${input.slice(0, index).split("\n").length}`,
    language,
    code,
    mounts: /\bmount[ (]/.test(code),
  })),
).filter(({ language }) => language in RUNNERS);

const testEach = (some) => () => some.forEach((example) => test(example.place, () => expectToRun(example)));

describe("examples", testEach(examples.filter(({ mounts }) => !mounts)));
describeMounts("examples that mount", testEach(examples.filter(({ mounts }) => mounts)));

/** As GitHub makes them from headings. */
const anchorsOf = (page) =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );

for (const page of PAGES)
  test(`the links in ${page} resolve`, () => {
    const links = Array.from(proseOf(page).matchAll(/\]\((?!\w+:)([^)\s]+)\)/g), ([, link]) => link);
    const broken = links.filter((link) => {
      const [path, anchor] = link.split("#");
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken).toEqual([]);
  });
