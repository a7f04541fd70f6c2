/** Walks and patterns. Symlinks are listed and not followed, so every walk ends. */
import { takeTurns } from "../base/async.js";
import { copyShort } from "../base/bytes.js";
import { codeOf, placed, SeekfsError } from "../base/errors.js";
import { isType, TYPE } from "../format/entry.js";
import { SLASH } from "../tree/names.js";
import type { Range } from "../tree/table.js";
import type { Filesystem, View } from "./filesystem.js";
import { bytesOf, type Located, type Path, resolve } from "./paths.js";

function childPath(folder: Buffer, { memory, start, end }: Range): Buffer {
  const at = folder.length && folder.length + 1;
  const path = Buffer.allocUnsafe(at + end - start);
  path.set(folder);
  if (at > 0) path[folder.length] = SLASH;
  copyShort(memory, start, end, path, at);
  return path;
}

type Names = Pick<Filesystem, "attributes" | "list" | "isSettled" | "settle">;

export const isFolder = (filesystem: Names, node: number) => isType(filesystem.attributes(node).mode, TYPE.dir);

const BATCH = 256;

/** Everything below a folder, down to `depth` levels: each folder and then its children, in archive order.
 * In batches, because a step of an async generator costs more than an entry does. */
export async function* below(filesystem: Names, top: Located, depth = Infinity): AsyncGenerator<Located[]> {
  if (!isFolder(filesystem, top.node)) return;
  const stack = [{ path: top.path, listing: await filesystem.list(top.node), next: 0 }];
  let batch: Located[] = [];
  for (let folder; (folder = stack.at(-1));) {
    if (folder.next === folder.listing.length) {
      stack.pop();
      continue;
    }
    const node = folder.listing.node(folder.next);
    const path = childPath(folder.path, folder.listing.name(folder.next++));
    if (filesystem.isSettled?.(node) === false) await filesystem.settle?.(node);
    if (batch.push({ node, path }) === BATCH) {
      yield batch;
      batch = [];
      await takeTurns();
    }
    if (stack.length < depth && isFolder(filesystem, node))
      stack.push({ path, listing: await filesystem.list(node), next: 0 });
  }
  yield batch;
}

async function tryResolving(view: View, path: Path, followLast: boolean): Promise<Located | undefined> {
  try {
    return await resolve(view, path, followLast);
  } catch (error) {
    if (error instanceof SeekfsError && ["ENOENT", "ENOTDIR"].includes(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}

/** As in a shell, but `*` also matches a leading dot. Only the folders that could hold a match are entered. */
export async function* matches(view: View, pattern: string): AsyncGenerator<Located> {
  const { default: picomatch } = await import("picomatch");
  const { base, glob } = picomatch.scan(pattern.replace(/^(\.?\/)+|\/+$/g, ""), { unescape: true, nonegate: true });
  const top = await tryResolving(view, base, glob !== "");
  if (!top) return;
  if (glob === "") {
    yield top;
    return;
  }
  const isMatch = picomatch(glob.normalize(), { dot: true, nonegate: true, windows: false, flags: "s" });
  const start = top.path.length && top.path.length + 1;
  for await (const batch of below(view.filesystem, top, glob.includes("**") ? Infinity : glob.split("/").length))
    yield* batch.filter(({ path }) => isMatch(path.toString("utf8", start).normalize()));
}

/** What some paths or patterns name, each with all that is below it, and nothing twice. A name that exists is never
 * taken for a pattern. One that names nothing is an error, before anything is yielded. */
export async function* select(view: View, wanted: readonly Path[]): AsyncGenerator<Located[]> {
  const tops = new Map<string, Located>();
  for (const name of wanted) {
    const text = bytesOf(name).toString();
    const literal = await tryResolving(view, name, false);
    let count = 0;
    for await (const found of literal ? [literal] : matches(view, text)) {
      tops.set(found.path.toString("latin1"), found);
      count++;
    }
    if (count > 0) continue;
    const remedy = /^[^/]*\*[^/]*$/.test(text)
      ? "To match in every folder, begin with **/"
      : "`seekfs ls` lists them all";
    // Once more, for the reason.
    await resolve(view, name, false).catch((error: unknown) => {
      throw placed(error, { member: text, remedy });
    });
  }
  for (const [path, top] of tops) {
    let isCovered = path !== "" && tops.has("");
    for (let slash = 0; !isCovered && (slash = path.indexOf("/", slash + 1)) > 0;)
      isCovered = tops.has(path.slice(0, slash));
    if (isCovered) continue;
    if (path !== "") yield [top];
    yield* below(view.filesystem, top);
  }
}
