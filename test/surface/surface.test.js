/** kept.txt lists what has been offered. Lines are added to it, and never changed or removed. */
import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import * as built from "../../entry/index.js";
import * as source from "../../src/index.js";
import { surface } from "./surface.js";

const kept = readFileSync(new URL("kept.txt", import.meta.url), "utf8")
  .trimEnd()
  .split("\n");

let offered;
beforeAll(async () => void (offered = await surface()), 120_000);

test("all that was offered is still there", () => {
  expect(kept.filter((line) => !offered.includes(line))).toEqual([]);
});

test("nothing is offered by accident", () => {
  const added = offered.filter((line) => !kept.includes(line));
  expect(added.join("\n"), "add these to kept.txt, if they are meant for good").toBe("");
});

test("the package exports what the source does", () => {
  expect(Object.keys(built).sort()).toEqual(Object.keys(source).sort());
  expect(Object.values(built).map((value) => typeof value)).not.toContain("undefined");
});
