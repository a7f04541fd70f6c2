/** The order is that of `enum status` in native/codec/decoder.h. */
export const STATUSES = [
  "ok",
  "need-input",
  "boundary",
  "end",
  "damaged",
  "unsupported",
  "window-limit",
  "no-memory",
] as const;

export type Status = (typeof STATUSES)[number];

export interface Job {
  input: Uint8Array;
  isLast: boolean;
  /** Stop at the first boundary between members at or after this offset in `input`. */
  stopFrom: number;
  /** Filled in turn. */
  outputs: readonly Uint8Array[];
  /** The CRC-32 to continue for the first output. */
  checksum?: number;
}

export interface Step {
  status: Status;
  problem?: string;
  consumed: number;
  produced: number;
  /** Bytes that are decoded but did not fit the outputs. */
  pending: number;
  /** The size of the decoder itself. */
  memory: number;
  /** The CRC-32 of what went into each output. */
  checksums: ArrayLike<number>;
}

/** A decoder that can pause anywhere. It does one step at a time. */
export interface Decoder {
  step(job: Job): Step | Promise<Step>;
  /** Ends a span and returns the checkpoint from which it can be decoded again; the first is empty.
   * Nothing may be pending. */
  cut(): Buffer;
  close(): void;
}
