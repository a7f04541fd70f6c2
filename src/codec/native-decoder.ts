import type { DecoderHandle } from "../base/addon-api.js";
import { addon } from "../base/addon.js";
import { EMPTY } from "../base/bytes.js";
import { KiB } from "../base/sizes.js";
import type { Method } from "./codec.js";
import { type Decoder, type Job, STATUSES, type Step } from "./decoder.js";

/** The fields of `struct report` in native/binding/decode.c. */
const REPORT = { status: 0, consumed: 1, produced: 2, pending: 3, memory: 4, checksums: 5 };

/** Inflating this much takes about as long as handing it to another thread and hearing back. */
const LARGEST_INLINE_JOB = 48 * KiB;

export class NativeDecoder implements Decoder {
  readonly #handle: DecoderHandle;
  /** Other decoders may work through megabytes to give the first byte. */
  readonly #isPrompt: boolean;

  constructor(method: Method, checkpoint: Uint8Array, windowLimit: number) {
    this.#handle = addon().createDecoder(method.decoder, method.parameters ?? EMPTY, checkpoint, windowLimit);
    this.#isPrompt = method.decoder === "deflate";
  }

  step(job: Job): Step | Promise<Step> {
    const size = job.outputs.reduce((sum, output) => sum + output.length, 0);
    if (this.#isPrompt && Math.max(size, job.input.length) <= LARGEST_INLINE_JOB) return this.stepNow(job);
    const report = newReport(job);
    return new Promise((resolve) => {
      addon().decode(this.#handle, job.input, job.isLast, job.stopFrom, job.outputs, report, (problem) => {
        resolve(readReport(report, job, problem));
      });
    });
  }

  stepNow(job: Job): Step {
    const report = newReport(job);
    const problem = addon().decode(this.#handle, job.input, job.isLast, job.stopFrom, job.outputs, report);
    return readReport(report, job, problem);
  }

  cut(): Buffer {
    return addon().cutSpan(this.#handle);
  }

  close(): void {
    addon().destroyDecoder(this.#handle);
  }
}

/** From Buffer's pool, which is aligned to eight bytes and much cheaper than a typed array of its own. */
function newReport(job: Job): Buffer {
  const report = Buffer.allocUnsafe((REPORT.checksums + job.outputs.length + 1) * 8).fill(0);
  report.writeDoubleLE(job.checksum ?? 0, REPORT.checksums * 8);
  return report;
}

function readReport(report: Buffer, job: Job, problem: string | undefined): Step {
  const field = (index: number) => report.readDoubleLE(index * 8);
  return {
    status: STATUSES[field(REPORT.status)] ?? "damaged",
    problem,
    consumed: field(REPORT.consumed),
    produced: field(REPORT.produced),
    pending: field(REPORT.pending),
    memory: field(REPORT.memory),
    checksums: job.outputs.map((_, index) => field(REPORT.checksums + index)),
  };
}
