/** Lists the buckets of a Bolt database (boltdb/bolt): B+trees of pages. Values are located, not read. */
import { hasSignature, uint } from "../../base/bytes.js";
import { damaged, truncated } from "../../base/errors.js";
import { KiB } from "../../base/sizes.js";
import type { Cursor } from "../../source/cursor.js";

const PAGE = { length: 16, kind: [8, 2], count: [10, 2], overflow: [12, 4] } as const;
const KIND = { branch: 1, leaf: 2 };
const META = { length: 80, pageSize: [24, 4], root: [32, 8], transaction: [64, 8], checksum: 72 } as const;
const ELEMENT = { length: 16, child: [8, 8], flags: [0, 4], at: [4, 4], keySize: [8, 4], valueSize: [12, 4] } as const;
const BUCKET = { length: 16, root: [0, 8] } as const;

const USUAL_PAGE_SIZE = 4 * KiB;
const LONGEST_KEY = 32 * KiB;

export interface Item {
  key: Buffer;
  /** Of the value. */
  offset: number;
  size: number;
  isBucket: boolean;
}

/** The magic number and version 2, in a meta page. */
export const isBolt = (page: Buffer) => hasSignature(page, "\xed\xda\x0c\xed\x02\0\0\0", PAGE.length);

const fnv1a = (bytes: Buffer) =>
  bytes.reduce((hash, byte) => BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n), 0xcbf29ce484222325n);

async function readMeta(cursor: Cursor, offset: number) {
  const page = await cursor.exactly(offset, META.length, "a meta page");
  const checksum = page.readBigUInt64LE(META.checksum);
  const isSound = checksum === 0n || checksum === fnv1a(page.subarray(PAGE.length, META.checksum));
  if (!isBolt(page) || !isSound || uint(page, META.pageSize) < META.length) return undefined;
  return { pageSize: uint(page, META.pageSize), root: uint(page, META.root), age: uint(page, META.transaction) };
}

const invalid = (offset: number) => damaged("a Bolt page is invalid", { offset });

/** Each bucket can be listed once: a page that is reached again shows a cycle. */
export class Bolt {
  readonly #seen = new Set<number>();

  private constructor(
    private readonly cursor: Cursor,
    private readonly pageSize: number,
    private readonly root: number,
  ) {}

  /** The source must know its size. Of the two meta pages, the later one that is sound counts. */
  static async open(cursor: Cursor): Promise<Bolt> {
    const first = await readMeta(cursor, 0);
    const second = await readMeta(cursor, first?.pageSize ?? USUAL_PAGE_SIZE);
    const meta = first && second && second.age > first.age ? second : (first ?? second);
    if (!meta) throw damaged("both Bolt meta pages fail their checksums");
    return new Bolt(cursor, meta.pageSize, meta.root);
  }

  /** In the order of their keys. With no argument, those at the top. */
  async *items(bucket?: Item): AsyncGenerator<Item> {
    if (bucket && bucket.size < BUCKET.length) throw invalid(bucket.offset);
    const root = bucket ? uint(await this.#read(bucket.offset, BUCKET.length), BUCKET.root) : this.root;
    const pending: number[] = [];
    // A small bucket has its one page in its value.
    if (bucket && root === 0) yield* this.#visit(bucket.offset + BUCKET.length, bucket.offset + bucket.size, pending);
    else pending.push(root);
    for (let page; (page = pending.pop()) !== undefined;)
      yield* this.#visit(page * this.pageSize, await this.#claim(page), pending);
  }

  /** Returns where the page ends, with those that it overflows into. */
  async #claim(page: number): Promise<number> {
    const offset = page * this.pageSize;
    const next = page + 1 + uint(await this.#read(offset, PAGE.length), PAGE.overflow);
    if (next * this.pageSize > this.cursor.source.size)
      throw truncated("the archive is truncated inside a page", { offset });
    for (; page < next; page++) {
      if (this.#seen.has(page)) throw damaged("a Bolt page is used twice", { offset });
      this.#seen.add(page);
    }
    return next * this.pageSize;
  }

  /** Yields a leaf's items, or adds a branch's children to `pending`. */
  async *#visit(start: number, end: number, pending: number[]): AsyncGenerator<Item> {
    const header = await this.#read(start, PAGE.length);
    const [kind, length] = [uint(header, PAGE.kind), uint(header, PAGE.count) * ELEMENT.length];
    const first = start + PAGE.length;
    if (first + length > end || (kind !== KIND.branch && kind !== KIND.leaf)) throw invalid(start);
    const elements = Buffer.from(await this.#read(first, length));
    if (kind === KIND.branch)
      for (let at = length; at > 0;) pending.push(uint(elements, ELEMENT.child, (at -= ELEMENT.length)));
    else
      for (let at = 0, free = first + length; at < length; at += ELEMENT.length) {
        const keyAt = first + at + uint(elements, ELEMENT.at, at);
        const [keySize, size] = [uint(elements, ELEMENT.keySize, at), uint(elements, ELEMENT.valueSize, at)];
        const offset = keyAt + keySize;
        if (keyAt < free || keySize > LONGEST_KEY || (free = offset + size) > end) throw invalid(start);
        const isBucket = (uint(elements, ELEMENT.flags, at) & 1) === 1;
        yield { key: Buffer.from(await this.#read(keyAt, keySize)), offset, size, isBucket };
      }
  }

  #read(offset: number, length: number): Promise<Buffer> {
    if (offset > this.cursor.source.size) throw truncated("the archive is truncated before one of its pages");
    return this.cursor.exactly(offset, length, "a page");
  }
}
