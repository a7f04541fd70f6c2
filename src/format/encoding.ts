/** Names in legacy code pages become UTF-8. */
import { misuse } from "../base/errors.js";
import { quote } from "../base/text.js";

export type Recode = (name: Buffer) => Buffer;

/** A name that is not valid in the encoding keeps its bytes, since replacing some could make two names one. */
export async function recoderFor(encoding: string): Promise<Recode> {
  const { default: iconv } = await import("iconv-lite");
  const isKnown: boolean = iconv.encodingExists(encoding);
  if (!isKnown)
    throw misuse(
      `${quote(encoding)} is not a known encoding`,
      "Try a name such as cp437, cp866, cp1252, gbk or shift_jis",
    );
  return (name) => {
    const text = iconv.decode(name, encoding, { stripBOM: false });
    return text.includes("\ufffd") ? name : Buffer.from(text);
  };
}
