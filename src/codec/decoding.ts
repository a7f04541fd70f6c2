/** A decoder and its supply of input. */
import { EMPTY } from "../base/bytes.js";
import { damaged, systemError, truncated, unsupported } from "../base/errors.js";
import { type Limits, overLimit } from "../base/limits.js";
import { MiB } from "../base/sizes.js";
import type { ByteSource } from "../source/source.js";
import { BLOCK_SIZE, cache } from "./cache.js";
import type { Method, Restart } from "./codec.js";
import type { Decoder, Step } from "./decoder.js";
import { NativeDecoder } from "./native-decoder.js";

/** A compressed stream. */
export interface Packed {
  input: ByteSource;
  method: Method;
  limits: Limits;
}

export interface Outcome {
  produced: number;
  /** The CRC-32 of what went into each output. */
  checksums: number[];
  /** Why the outputs are not full. The bytes produced before a failure are good as far as anyone can tell. */
  stop?: "boundary" | "end" | { error: unknown };
}

/** No format has a step that needs more input than this at once. */
const LARGEST_INPUT = 64 * MiB;

export class Decoding {
  /** The offset of the first input byte that is not consumed. */
  offset: number;
  /** Bytes that are decoded but not yet taken. */
  pending = 0;
  readonly #decoder: Decoder;
  #decoderSize = 0;
  #buffer: Buffer;
  #unconsumed = EMPTY;
  #isLast = false;
  #reserved = 0;

  /** `likelyEnd` only saves reading input that will not be needed. */
  constructor(
    private readonly packed: Packed,
    { offset, checkpoint = EMPTY }: Restart,
    private readonly likelyEnd = Infinity,
    inputSize = BLOCK_SIZE,
  ) {
    this.offset = offset;
    this.#decoder = new NativeDecoder(packed.method, checkpoint, packed.limits.window);
    this.#buffer = newBuffer(inputSize);
  }

  get memory(): number {
    return this.#decoderSize + this.#buffer.length;
  }

  /** Fills the outputs in turn, stopping early at the first boundary between members from `stopFrom` on. Never throws.
   * The decoder's memory counts as reserved from here until `pause` or `close`. */
  async fill(outputs: readonly Uint8Array[], stopFrom = Infinity, checksum = 0): Promise<Outcome> {
    const outcome: Outcome = { produced: 0, checksums: outputs.map((_, index) => (index === 0 ? checksum : 0)) };
    const unfilled = [...outputs];
    try {
      for (let isStarved = false; unfilled.length > 0 && !outcome.stop;) {
        if (isStarved || this.#isRunningLow()) await this.#readInput();
        const first = outputs.length - unfilled.length;
        const step = await this.#decoder.step({
          input: this.#unconsumed,
          isLast: this.#isLast,
          stopFrom: stopFrom - this.offset,
          outputs: unfilled,
          checksum: outcome.checksums[first],
        });
        this.#advance(step);
        outcome.produced += step.produced;
        for (let index = 0; index < unfilled.length; index++) outcome.checksums[first + index] = step.checksums[index]!;
        dropFilled(unfilled, step.produced);
        isStarved = step.status === "need-input";
        if (step.status === "boundary" || step.status === "end") outcome.stop = step.status;
        else if (step.status !== "ok" && (!isStarved || this.#isLast)) throw this.#failure(step);
      }
    } catch (error) {
      outcome.stop = { error };
    }
    return outcome;
  }

  cut(): Buffer {
    return this.#decoder.cut();
  }

  /** For a caller that now counts `memory` in some other way. */
  pause(): void {
    this.#setReserved(0);
  }

  close(): void {
    this.#setReserved(0);
    this.#decoder.close();
    dropBuffer(this.#buffer);
  }

  #setReserved(bytes: number): void {
    // Capped as a shelf caps it, so that one large window does not empty the cache.
    const counted = Math.min(bytes, cache.budget / 4);
    cache.reserve(counted - this.#reserved);
    this.#reserved = counted;
  }

  #advance(step: Step): void {
    this.offset += step.consumed;
    this.pending = step.pending;
    this.#unconsumed = this.#unconsumed.subarray(step.consumed);
    this.#decoderSize = step.memory;
    this.#setReserved(this.memory);
  }

  #isRunningLow(): boolean {
    const held = this.#unconsumed.length;
    return !this.#isLast && held < this.#buffer.length / 4 && this.offset + held < this.likelyEnd;
  }

  async #readInput(): Promise<void> {
    const held = this.#unconsumed.length;
    const old = this.#buffer;
    if (held >= LARGEST_INPUT) throw damaged("a compressed block does not end", { offset: this.offset });
    if (held > old.length / 2) this.#buffer = newBuffer(old.length * 2);
    this.#unconsumed.copy(this.#buffer);
    if (this.#buffer !== old) dropBuffer(old);
    const position = this.offset + held;
    const room = this.#buffer.subarray(held, position < this.likelyEnd ? this.likelyEnd - this.offset : undefined);
    const count = await this.packed.input.readAt(room, position);
    this.#unconsumed = this.#buffer.subarray(0, held + count);
    this.#isLast = count < room.length || position + count >= this.packed.input.size;
  }

  #failure({ status, problem = "the compressed data is invalid" }: Step): Error {
    const { offset } = this;
    if (status === "need-input")
      return truncated("the compressed data is truncated", { offset: offset + this.#unconsumed.length });
    if (status === "window-limit") return overLimit(this.packed.limits, "window", problem);
    if (status === "no-memory") return systemError("ENOMEM", { remedy: `There is ${problem}` });
    return (status === "unsupported" ? unsupported : damaged)(problem, { offset });
  }
}

/** The buffer is counted as part of `memory`, not as a block. */
function newBuffer(size: number): Buffer {
  if (size !== BLOCK_SIZE) return Buffer.allocUnsafeSlow(size);
  const block = cache.allocate();
  cache.reserve(-BLOCK_SIZE);
  return block;
}

function dropBuffer(buffer: Buffer): void {
  if (buffer.length === BLOCK_SIZE) cache.recycle(buffer);
}

function dropFilled(outputs: Uint8Array[], count: number): void {
  while (outputs[0] && outputs[0].length <= count) count -= outputs.shift()!.length;
  if (outputs[0] && count > 0) outputs[0] = outputs[0].subarray(count);
}
