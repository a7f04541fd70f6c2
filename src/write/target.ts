/** The folder that is extracted into. Every folder on an entry's path is made by us or seen to be a real one, and the tree
 * has no "..", so nothing is written outside it. */
import { lstatSync, mkdirSync, statfsSync, statSync, unlinkSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { codeOf, SeekfsError } from "../base/errors.js";
import { formatSize } from "../base/sizes.js";
import { pathBytes } from "./place.js";

/** Paths here have a character for each byte. */
const parentOf = (path: string) => path.slice(0, Math.max(path.lastIndexOf("/"), 0));

export class Target {
  readonly #root: string;
  readonly #folders = new Map<string, "made" | "found" | "blocked">([["", "found"]]);
  readonly #prefix = `.seekfs-${process.pid}-${Math.random().toString(36).slice(2, 8)}-`;
  #temporaries = 0;

  constructor(
    private readonly folder: string,
    private readonly overwrites: boolean,
  ) {
    this.#root = Buffer.from(resolve(folder)).toString("latin1");
  }

  /** Checks for room, and only then makes the folder. */
  prepare(size: number): void {
    let nearest = resolve(this.folder);
    while (!statSync(nearest, { throwIfNoEntry: false })) nearest = dirname(nearest);
    const { bavail, bfree, bsize, blocks } = statfsSync(nearest);
    const free = (process.getuid?.() === 0 ? bfree : bavail) * bsize;
    if (blocks > 0 && size > free)
      throw new SeekfsError("ERR_LIMIT", `the files take ${formatSize(size)}, but only ${formatSize(free)} is free`, {
        remedy: "Free some space, choose fewer paths, or name another disk with -C",
      });
    mkdirSync(this.folder, { recursive: true });
  }

  pathOf(path: string): string {
    return `${this.#root}/${path}`;
  }

  /** A name beside the path. Undefined if something that is kept stands in the way of its folder. */
  temporaryFor(path: string): string | undefined {
    const parent = parentOf(path);
    return this.enter(parent) === "blocked"
      ? undefined
      : this.pathOf(`${parent}/${this.#prefix}${this.#temporaries++}`);
  }

  enter(path: string): "made" | "found" | "blocked" {
    let state = this.#folders.get(path);
    if (!state)
      this.#folders.set(
        path,
        (state = this.enter(parentOf(path)) === "blocked" ? "blocked" : this.#make(pathBytes(this.pathOf(path)))),
      );
    return state;
  }

  #make(path: Buffer): "made" | "found" | "blocked" {
    try {
      mkdirSync(path);
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
      if (lstatSync(path).isDirectory()) return "found";
      if (!this.overwrites) return "blocked";
      unlinkSync(path);
      mkdirSync(path);
    }
    return "made";
  }
}
