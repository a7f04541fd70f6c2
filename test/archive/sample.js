import { onTestFinished } from "vitest";
import { open } from "../../src/index.js";
import { text } from "../support/data.js";
import { tarOf } from "../support/tar.js";

export const LONG = text(600_000);
export const LATIN1_NAME = Buffer.from("caf\xe9", "latin1");

export const SAMPLE = tarOf([
  { path: "hello.txt", content: "hello, world", mode: 0o640, uid: 7, gid: 8, pax: { mtime: "1000.123456789" } },
  { path: "docs/" },
  { path: "docs/b.md", content: "b", pax: { "SCHILY.xattr.user.colour": "red" } },
  { path: "docs/a.md", content: "a" },
  { path: "docs/.hidden.md" },
  { path: "docs/deep/c.md", content: "c" },
  { path: "docs/top", target: "/a.md" },
  { path: "docs/up", target: "../hello.txt" },
  { path: "long", content: LONG },
  { path: "same", type: "link", target: "hello.txt" },
  { path: "shortcut", target: "docs/deep" },
  { path: "null", type: "char", major: 1, minor: 3 },
]);

/** Opens an archive for the length of the current test. */
export async function opened(input = SAMPLE, options = {}) {
  const archive = await open(input, options);
  onTestFinished(() => archive.close());
  return archive;
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}
