/** Decodes a zip's names. The first that needs a code page has it guessed, from all such names together. */
import { type Recode, recoderFor } from "../encoding.js";
import type { ScanContext } from "../format.js";
import type { CentralRecord } from "./directory.js";
import { decodedName, isFromDos, withSlashes } from "./names.js";

/** More would only slow the guess. */
const MOST_SAMPLED = 5000;

export type EachRecord = (visit: (record: CentralRecord) => undefined) => Promise<void>;

export class Namer {
  #guessed?: Recode;

  private constructor(
    private readonly context: ScanContext,
    private readonly chosen?: Recode,
  ) {}

  static async create(context: ScanContext): Promise<Namer> {
    const { encoding } = context.options;
    if (encoding) context.facts.encoding = encoding;
    return new Namer(context, encoding ? await recoderFor(encoding) : undefined);
  }

  /** Undefined until `guess` has run, if the name needs that. */
  pathOf(record: CentralRecord): Uint8Array | undefined {
    const name = decodedName(record, this.chosen) ?? this.#guessed?.(record.name);
    return name && isFromDos(record) ? withSlashes(name) : name;
  }

  async guess(eachRecord: EachRecord): Promise<void> {
    const names: Buffer[] = [];
    await eachRecord((record) => {
      if (names.length < MOST_SAMPLED && !decodedName(record, undefined))
        names.push(Buffer.from(record.name.subarray(-512)));
    });
    const { encoding, isDoubtful } = (await import("../guess-encoding.js")).guessEncoding(names);
    this.context.facts.encoding = encoding;
    if (isDoubtful)
      this.context.warn(
        `the names are not UTF-8, and ${encoding} is only a guess. If they look wrong, pass --encoding`,
      );
    this.#guessed = await recoderFor(encoding);
  }
}
