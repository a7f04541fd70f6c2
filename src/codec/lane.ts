/** One decoder of a scan. It runs from a restart to the next lane's, and queues its blocks and cuts for the scan. */
import { Condition, ignore } from "../base/async.js";
import { MiB } from "../base/sizes.js";
import type { Spool } from "../source/spool.js";
import { type Block, decodeBlocks, jobSize } from "./blocks.js";
import { BLOCK_SIZE, cache } from "./cache.js";
import { storeCheckpoint } from "./checkpoints.js";
import type { Restart } from "./codec.js";
import { Decoding, type Outcome, type Packed } from "./decoding.js";
import type { Spacing } from "./spacing.js";
import type { Span } from "./spans.js";

export type Cut = Pick<Span, "inputStart" | "inputEnd" | "checkpoint">;

export interface LaneHost {
  packed: Packed;
  spacing: Spacing;
  spool: Spool;
  /** How many decoded bytes the lane may hold in its queue. */
  roomFor(lane: Lane): number;
  onProgress(): void;
}

export class Lane {
  readonly queue: (Block | Cut)[] = [];
  queuedBytes = 0;
  /** The lane ends at the first boundary from this input offset on. */
  stopFrom = Infinity;
  /** Set once the lane has queued all that it will. */
  stop: Outcome["stop"];
  readonly done: Promise<void>;
  readonly #decoding: Decoding;
  readonly #hasRoom = new Condition();
  #isCancelled = false;

  constructor(
    private readonly host: LaneHost,
    readonly restart: Restart,
  ) {
    const inputSize = host.packed.input.size > 8 * MiB ? jobSize() : BLOCK_SIZE;
    this.#decoding = new Decoding(host.packed, restart, Infinity, inputSize);
    this.done = this.#work();
  }

  /** How far the input is consumed. */
  get offset(): number {
    return this.#decoding.offset;
  }

  /** The caller owns a block that it takes. */
  take(): Block | Cut | undefined {
    const event = this.queue.shift();
    if (event && "buffer" in event) this.queuedBytes -= event.length;
    this.wake();
    return event;
  }

  wake(): void {
    if (this.queuedBytes < this.host.roomFor(this)) this.#hasRoom.notify();
  }

  async cancel(): Promise<void> {
    this.#isCancelled = true;
    this.#hasRoom.notify();
    await this.done;
    for (const event of this.queue.splice(0))
      if ("buffer" in event) cache.free(event.buffer);
      else await Promise.resolve(event.checkpoint).catch(ignore);
  }

  async #work(): Promise<void> {
    await Promise.resolve(); // Lets the host set `stopFrom` first.
    let stop: Outcome["stop"];
    try {
      while (!stop && !this.#isCancelled) stop = await this.#scanSpan();
    } catch (error) {
      stop = { error };
    }
    this.#decoding.close();
    this.stop = stop;
    this.host.onProgress();
  }

  async #scanSpan(): Promise<Outcome["stop"]> {
    const { spacing } = this.host;
    const decoding = this.#decoding;
    const inputStart = decoding.offset;
    let length = 0;
    let partial: Block | undefined;
    let stop: Outcome["stop"];
    // A checkpoint holds no output, so once one is due, whatever the decoder has ready ends the span.
    for (let isDue = false; !stop && (!isDue || decoding.pending > 0); isDue ||= spacing.isDue(length)) {
      while (this.queuedBytes >= this.host.roomFor(this) && !this.#isCancelled) await this.#hasRoom.wait();
      if (this.#isCancelled) break;
      const before = decoding.offset;
      const size = Math.min(isDue ? decoding.pending : spacing.nextStep(length), jobSize());
      const result = await decodeBlocks(decoding, size, this.stopFrom, partial);
      spacing.noteInput(decoding.offset - before);
      length += result.produced;
      stop = result.stop;
      partial = length % BLOCK_SIZE ? result.blocks.pop() : undefined;
      this.#enqueue(result.blocks);
    }
    if (partial) this.#enqueue([partial]);
    this.#cut(inputStart, length);
    return stop;
  }

  #enqueue(blocks: Block[]): void {
    this.queue.push(...blocks);
    for (const block of blocks) this.queuedBytes += block.length;
    this.host.onProgress();
  }

  #cut(inputStart: number, length: number): void {
    const made = this.#decoding.cut();
    if (length === 0) return;
    const checkpoint = made.length > 0 ? made : (this.restart.checkpoint ?? made);
    const settle = this.host.spacing.noteCheckpoint(checkpoint.length);
    const stored = storeCheckpoint(checkpoint, this.host.spool);
    stored.then((result) => {
      settle(result?.packedSize ?? 0);
    }, ignore);
    this.queue.push({ inputStart, inputEnd: this.#decoding.offset, checkpoint: stored });
    this.host.onProgress();
  }
}
