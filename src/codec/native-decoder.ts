import type { DecoderHandle } from "../base/addon-api.js";
import { addon } from "../base/addon.js";
import { EMPTY } from "../base/bytes.js";
import { KiB } from "../base/sizes.js";
import type { Method } from "./codec.js";
import { type Decoder, type Job, STATUSES, type Step } from "./decoder.js";

/** The fields of `struct report` and `struct slot` in native/binding/decode.c. */
const REPORT = { least: 0, most: 1, input: 2, status: 3, consumed: 4, memory: 5, slots: 6 };
const SLOT = { length: 0, checksum: 1, cutAt: 2, checkpointEnd: 3, size: 4 };

/** Inflating this much takes about as long as handing it to another thread and hearing back. */
const LARGEST_INLINE_JOB = 48 * KiB;

/** Reused, since a typed array costs more to make than a small member does to inflate. */
const spareReports: Float64Array[] = [];

export class NativeDecoder implements Decoder {
  readonly #handle: DecoderHandle;
  /** Other decoders may work through megabytes to give the first byte. */
  readonly #isPrompt: boolean;

  constructor(method: Method, checkpoint: Uint8Array, windowLimit: number) {
    this.#handle = addon().createDecoder(method.decoder, method.parameters ?? EMPTY, checkpoint, windowLimit);
    this.#isPrompt = method.decoder === "deflate";
  }

  step(job: Job): Step | Promise<Step> {
    const size = job.outputs.reduce((sum, output) => sum + output.buffer.length, 0);
    if (this.#isPrompt && Math.max(size, job.input.length) <= LARGEST_INLINE_JOB) return this.stepNow(job);
    const report = reportFor(job);
    return new Promise((resolve) => this.#decode(job, report, (made) => resolve(this.#read(report, job, made))));
  }

  stepNow(job: Job): Step {
    const report = reportFor(job);
    return this.#read(report, job, this.#decode(job, report));
  }

  cut(): Buffer {
    return addon().cutSpan(this.#handle);
  }

  close(): void {
    addon().destroyDecoder(this.#handle);
  }

  #decode({ input, isLast, stopFrom, outputs }: Job, report: Float64Array, done?: (made?: Buffer) => void) {
    const buffers = outputs.map((output) => output.buffer);
    return addon().decode(this.#handle, input, isLast, stopFrom, buffers, report, done);
  }

  #read(report: Float64Array, job: Job, checkpoints = EMPTY): Step {
    let [at, start] = [REPORT.slots, 0];
    for (const output of job.outputs) {
      output.length = report[at + SLOT.length]!;
      output.checksum = report[at + SLOT.checksum]!;
      const consumed = report[at + SLOT.cutAt]!;
      if (consumed >= 0)
        output.cut = { consumed, checkpoint: checkpoints.subarray(start, (start = report[at + SLOT.checkpointEnd]!)) };
      at += SLOT.size;
    }
    spareReports.push(report);
    const code = report[REPORT.status]!;
    return {
      status: STATUSES[code] ?? "damaged",
      problem: code >= STATUSES.indexOf("damaged") ? addon().decoderProblem(this.#handle) : undefined,
      consumed: report[REPORT.consumed]!,
      memory: report[REPORT.memory]!,
    };
  }
}

function reportFor({ outputs, cutting }: Job): Float64Array {
  const length = REPORT.slots + outputs.length * SLOT.size;
  let report = spareReports.pop();
  if (!report || report.length < length) report = new Float64Array(2 * length);
  report[REPORT.least] = cutting?.least ?? Infinity;
  report[REPORT.most] = cutting?.most ?? Infinity;
  report[REPORT.input] = cutting?.input ?? Infinity;
  let at = REPORT.slots;
  for (const output of outputs) {
    report[at + SLOT.length] = output.length;
    report[at + SLOT.checksum] = output.checksum;
    report[at + SLOT.cutAt] = -1;
    at += SLOT.size;
  }
  return report;
}
