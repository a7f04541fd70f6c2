/** Turns the links of a finished scan into the table of nodes, in which each folder's children are adjacent. */
import { takeTurns } from "../base/async.js";
import { NODE } from "./columns.js";
import { LINK_FLAG, type Links } from "./links.js";
import { TableWriter } from "./table.js";

/** Rows are given out depth first, so that a walk moves forwards through the table. */
function assignRows(links: Links) {
  const { length, parent, flags } = links;
  const childCount = new Uint32Array(length);
  const subfolders = new Uint32Array(length);
  for (let link = 1; link < length; link++) {
    childCount[parent[link]!]!++;
    if (!(flags[link]! & LINK_FLAG.isNotFolder)) subfolders[parent[link]!]!++;
  }
  // A link always comes after its parent, so sizes add up in one pass backwards and rows follow in one pass forwards.
  const below = childCount.slice();
  for (let link = length - 1; link > 0; link--) below[parent[link]!]! += below[link]!;

  const rowOf = new Uint32Array(length);
  const linkAt = new Uint32Array(length);
  const childrenEnd = new Uint32Array(length);
  /** Takes the place of `below` for each folder once that is spent: the next free row among its descendants. */
  const free = below;
  childrenEnd[0] = 1;
  free[0] = 1 + childCount[0]!;
  for (let link = 1; link < length; link++) {
    const folder = parent[link]!;
    linkAt[(rowOf[link] = childrenEnd[folder]!++)] = link;
    childrenEnd[link] = free[folder]!;
    free[folder]! += below[link]!;
    free[link] = childrenEnd[link]! + childCount[link]!;
  }
  return { rowOf, linkAt, childCount, childrenEnd, subfolders };
}

/** For each inode that has several names: its first row, and how many names it has. */
function findSharing(links: Links, linkAt: Uint32Array) {
  const shared = new Map<number, { row: number; names: number }>();
  linkAt.forEach((link, row) => {
    if (!(links.flags[link]! & LINK_FLAG.isShared)) return;
    const known = shared.get(links.inode[link]!);
    if (known) known.names++;
    else shared.set(links.inode[link]!, { row, names: 1 });
  });
  return shared;
}

export async function layOut(links: Links) {
  const { rowOf, linkAt, childCount, childrenEnd, subfolders } = assignRows(links);
  const shared = findSharing(links, linkAt);
  const nodes = new TableWriter(NODE.count);
  const counts = { entries: links.length - 1, folders: -1 };
  for (let row = 0; row < links.length; row++) {
    const link = linkAt[row]!;
    const flags = links.flags[link]!;
    nodes.set(NODE.parent, row - rowOf[links.parent[link]!]!);
    nodes.set(NODE.inode, links.inode[link]!);
    if (!(flags & LINK_FLAG.isNotFolder)) {
      counts.folders++;
      nodes.set(NODE.firstChild, childrenEnd[link]! - childCount[link]! - row);
      nodes.set(NODE.childCount, childCount[link]!);
      nodes.set(NODE.otherLinks, 1 + subfolders[link]!);
    } else if (flags & LINK_FLAG.isShared) {
      const sharing = shared.get(links.inode[link]!)!;
      nodes.set(NODE.otherLinks, sharing.names - 1);
      nodes.set(NODE.firstName, row - sharing.row);
    }
    nodes.add(links.names.buffer, links.nameEnd[link - 1] ?? 0, links.nameEnd[link]);
    if (row % 0x4000 === 0x3fff) await takeTurns();
  }
  return { nodes: await nodes.finish(), counts };
}
