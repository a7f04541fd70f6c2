/** The names of a tree under construction: columns of numbers, one pool of bytes, and a hash table over both. */
import { RecordWriter } from "../base/records.js";
import { hashName, isSame } from "./names.js";

export const NONE = -1;

function grown<Column extends Uint32Array | Uint8Array>(column: Column, length: number): Column {
  const larger = new (column.constructor as new (length: number) => Column)(length);
  larger.set(column);
  return larger;
}

/** Link 0 is the root. */
export class Links {
  length = 1;
  parent = new Uint32Array(1024);
  inode = new Uint32Array(1024);
  /** What the builder knows about each: see its flags. */
  flags = new Uint8Array(1024);
  nameEnd = new Uint32Array(1024);
  readonly names = new RecordWriter();
  #hashes = new Uint32Array(1024);
  /** Open addressing, never more than half full. Zero is an empty slot, since the root has no name. */
  #slots = new Uint32Array(2048);

  name(link: number): Buffer {
    return this.names.buffer.subarray(this.nameEnd[link - 1] ?? 0, this.nameEnd[link]);
  }

  find(parent: number, bytes: Uint8Array, start = 0, end = bytes.length): number {
    return this.#slots[this.#slotOf(hashName(bytes, start, end, parent), parent, bytes, start, end)] || NONE;
  }

  /** A link that is new has inode 0 and no flags. */
  findOrAdd(parent: number, bytes: Uint8Array, start = 0, end = bytes.length): number {
    if (this.length === this.parent.length) this.#grow();
    const hash = hashName(bytes, start, end, parent);
    const slot = this.#slotOf(hash, parent, bytes, start, end);
    if (this.#slots[slot]) return this.#slots[slot];
    const link = this.length++;
    this.parent[link] = parent;
    this.nameEnd[link] = this.names.raw(bytes, start, end).length;
    this.#hashes[link] = hash;
    return (this.#slots[slot] = link);
  }

  /** Frees what only `find` needs. */
  seal(): void {
    this.#hashes = this.#slots = new Uint32Array();
  }

  #slotOf(hash: number, parent: number, bytes: Uint8Array, start: number, end: number): number {
    const slots = this.#slots;
    for (let slot = hash & (slots.length - 1); ; slot = (slot + 1) & (slots.length - 1)) {
      const link = slots[slot]!;
      if (link === 0) return slot;
      if (this.#hashes[link] !== hash || this.parent[link] !== parent) continue;
      const nameStart = this.nameEnd[link - 1]!;
      if (
        this.nameEnd[link]! - nameStart === end - start &&
        isSame(this.names.buffer, nameStart, bytes, start, end - start)
      )
        return slot;
    }
  }

  #grow(): void {
    const capacity = this.length * 2;
    this.parent = grown(this.parent, capacity);
    this.inode = grown(this.inode, capacity);
    this.flags = grown(this.flags, capacity);
    this.nameEnd = grown(this.nameEnd, capacity);
    this.#hashes = grown(this.#hashes, capacity);
    const slots = (this.#slots = new Uint32Array(capacity * 2));
    for (let link = 1; link < this.length; link++) {
      let slot = this.#hashes[link]! & (slots.length - 1);
      while (slots[slot]) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = link;
    }
  }
}

export const LINK_FLAG = { isNotFolder: 1, hasChildren: 2, isShared: 4 } as const;
