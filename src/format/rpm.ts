/** An rpm is a lead and two headers, before a cpio that is usually compressed (Linux Standard Base, "Package File
 * Format"). */
import { hasSignature, roundUp, untilNul } from "../base/bytes.js";
import { damaged } from "../base/errors.js";
import { type ByteSource, readExactly } from "../source/source.js";
import type { Envelope } from "./format.js";

const LEAD = { magic: "\xed\xab\xee\xdb", length: 96, name: 10, nameEnd: 76 };
const HEADER = { magic: "\x8e\xad\xe8\x01", length: 16, tagCount: 8, dataSize: 12, tagLength: 16 };

async function endOfHeader(source: ByteSource, offset: number): Promise<number> {
  const header = await readExactly(source, offset, HEADER.length);
  if (!hasSignature(header, HEADER.magic)) throw damaged("an rpm header is invalid", { offset });
  const tags = header.readUInt32BE(HEADER.tagCount) * HEADER.tagLength;
  return offset + HEADER.length + tags + header.readUInt32BE(HEADER.dataSize);
}

export const rpm: Envelope = {
  name: "rpm",
  recognise: (head) => hasSignature(head, LEAD.magic),

  async open(source) {
    const lead = await readExactly(source, 0, LEAD.length);
    const signatureEnd = await endOfHeader(source, LEAD.length);
    const start = await endOfHeader(source, roundUp(signatureEnd, 8));
    await readExactly(source, start, HEADER.length); // No payload is as short as this.
    return { start, facts: { rpm: untilNul(lead, LEAD.name, LEAD.nameEnd).toString() } };
  },
};
