/** 7z's AES-256 in CBC mode. Each block needs only the one before it, so any range decrypts alone. The crypto calls are
 * synchronous because the others use libuv's pool, which a process that reads its own mount can fill. */
import { createDecipheriv, createHash } from "node:crypto";
import { takeTurns } from "../../base/async.js";
import { roundUp } from "../../base/bytes.js";
import { damaged, unsupported } from "../../base/errors.js";
import { type ByteSource, clipped, readExactly } from "../../source/source.js";

export type Decrypt = (input: ByteSource, properties: Buffer) => Promise<ByteSource>;

const [BLOCK, KEY_SIZE, COUNTER_SIZE] = [16, 32, 8];

/** Powers of two. The most is 7-Zip's own limit. */
const ROUNDS = { batch: 10, most: 24, none: 0x3f };

function parse(properties: Buffer) {
  const [first = 0, second = 0] = properties;
  const saltEnd = 2 + (first >> 7) + (second >> 4);
  const end = first >> 6 ? saltEnd + ((first >> 6) & 1) + (second & 0x0f) : 1;
  if (properties.length !== end) throw damaged("the cipher's properties are invalid");
  const iv = Buffer.concat([properties.subarray(saltEnd)], BLOCK);
  return { power: first & 0x3f, salt: properties.subarray(2, saltEnd), iv };
}

/** One SHA-256 over the salt, the password and a counter, repeated. */
async function deriveKey(password: Buffer, salt: Buffer, power: number): Promise<Buffer> {
  const secret = Buffer.concat([salt, Buffer.from(password.toString(), "utf16le")]);
  if (power === ROUNDS.none) return Buffer.concat([secret], KEY_SIZE);
  if (power > ROUNDS.most) throw unsupported(`a key that takes 2^${power} rounds to derive is not supported`);
  const unit = Buffer.concat([secret], secret.length + COUNTER_SIZE);
  const batch = Buffer.alloc(unit.length << Math.min(power, ROUNDS.batch), unit);
  const hash = createHash("sha256");
  for (let round = 0; round < 2 ** power; await takeTurns()) {
    for (let at = secret.length; at < batch.length; at += unit.length) batch.writeUInt32LE(round++, at);
    hash.update(batch);
  }
  return hash.digest();
}

const decrypted = (input: ByteSource, key: Buffer, iv: Buffer): ByteSource => ({
  size: input.size,
  async readAt(into, offset) {
    const { length } = clipped(into, offset, input.size);
    if (length === 0) return 0;
    // Starting a block early spoils only that block, and sets the chain right for the next.
    const start = Math.max(offset - (offset % BLOCK) - BLOCK, 0);
    const blocks = await readExactly(input, start, roundUp(offset + length, BLOCK) - start);
    const plain = createDecipheriv("aes-256-cbc", key, iv).setAutoPadding(false).update(blocks);
    return plain.copy(into, 0, offset - start, offset - start + length);
  },
});

/** Derives each key once: as a rule, an archive has only one. */
export function decrypter(password: () => Promise<Buffer>): Decrypt {
  const keys = new Map<string, Promise<Buffer>>();
  return async (input, properties) => {
    const { power, salt, iv } = parse(properties);
    const name = `${power} ${salt.toString("hex")}`;
    const key = keys.get(name) ?? password().then((bytes) => deriveKey(bytes, salt, power));
    keys.set(name, key);
    return decrypted(input, await key, iv);
  };
}
