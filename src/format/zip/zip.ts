/** zip, from its central directory alone. A member's own header is read only when the member is. */
import { isUtf8 } from "node:buffer";
import { hasSignature } from "../../base/bytes.js";
import { isDamage, truncated } from "../../base/errors.js";
import { Cursor } from "../../source/cursor.js";
import type { ByteSource } from "../../source/source.js";
import { type Recode, recoderFor } from "../encoding.js";
import type { Format, ScanContext } from "../format.js";
import { type CentralRecord, eachRecord } from "./directory.js";
import { type Directory, findDirectory } from "./end.js";
import { entryOf } from "./entry.js";
import { DESCRIPTOR_SIGNATURE, END, END64, LOCAL } from "./layout.js";
import { readMembers } from "./member.js";
import { decodedName, isFromDos, withSlashes } from "./names.js";
import { mayHaveWrapped, unwrapper } from "./wrapped.js";

/** "PK00" marks a zip that was meant to be split but fitted one volume (APPNOTE 8.5.4). */
const FIRST_RECORDS = [LOCAL.signature, END.signature, END64.signature, DESCRIPTOR_SIGNATURE, "PK00PK"];

async function addEntries(source: ByteSource, directory: Directory, context: ScanContext): Promise<void> {
  const { encoding } = context.options;
  const chosen = encoding ? await recoderFor(encoding) : undefined;
  const unwrap = mayHaveWrapped(directory) ? unwrapper(source, directory) : undefined;
  let guessed: Recode | undefined;

  const add = (record: CentralRecord, name: Buffer): Promise<void> | undefined => {
    const entry = entryOf(record, isFromDos(record) ? withSlashes(name) : name);
    const addAt = (offset: number): undefined => {
      entry.offset = Math.max(offset, 0);
      context.add(entry);
    };
    return unwrap ? unwrap(entry.offset, record.name).then(addAt) : addAt(entry.offset + directory.shift);
  };
  const guessAndAdd = async (record: CentralRecord) => {
    context.facts.encoding = "cp437";
    guessed = await recoderFor("cp437");
    await add(record, guessed(record.name));
  };
  await eachRecord(new Cursor(source, context.onRead), directory, (record) => {
    const name = decodedName(record, chosen) ?? guessed?.(record.name);
    return name ? add(record, name) : guessAndAdd(record);
  });
}

export const zip: Format = {
  name: "zip",
  recognise: (head) => FIRST_RECORDS.some((signature) => hasSignature(head, signature)),
  search: async (source) => ((await findDirectory(source, false))?.size ?? 0) > 0,
  open: readMembers,

  async scan(source, context) {
    try {
      await source.readAt(Buffer.alloc(1), Number.MAX_SAFE_INTEGER - 1); // A stream learns its size at its end.
      const directory = await findDirectory(source, true);
      if (!directory) throw truncated("the zip is truncated: the central directory at its end is missing");
      const { comment } = directory;
      if (comment.length > 0) context.facts.comment = comment.toString(isUtf8(comment) ? "utf8" : "latin1");
      await addEntries(source, directory, context);
    } catch (error) {
      if (!isDamage(error)) throw error;
      context.damage(error);
    }
  },
};
