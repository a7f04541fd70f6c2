/** Writes the framed S2 and Snappy streams, for which Debian has no program. */
import { cutInto } from "./data.js";

const CRC_TABLE = Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

function maskedCrc(bytes) {
  const crc = ~bytes.reduce((crc, byte) => (crc >>> 8) ^ CRC_TABLE[(crc ^ byte) & 0xff], -1);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

const little = (value, width) => Array.from({ length: width }, (_, index) => (value >>> (8 * index)) & 0xff);

export const varint = (value) => (value < 128 ? [value] : [128 | (value % 128), ...varint(Math.floor(value / 128))]);

function literal(bytes) {
  if (bytes.length === 0) return [];
  return [
    Buffer.from(bytes.length <= 60 ? [(bytes.length - 1) << 2] : [62 << 2, ...little(bytes.length - 1, 3)]),
    bytes,
  ];
}

/** S2's way to go on at the same distance. */
function repeat(length) {
  if (length <= 8) return [1 | ((length - 4) << 2), 0];
  const [code, base] = length < 260 ? [5, 8] : length < 65540 ? [6, 260] : [7, 65540];
  return [1 | (code << 2), 0, ...little(length - base, code - 4)];
}

function copy(distance, length) {
  if (length < 12 && distance < 2048) return [1 | ((length - 4) << 2) | ((distance >> 8) << 5), distance & 0xff];
  return [(distance < 65536 ? 2 : 3) | ((length - 1) << 2), ...little(distance, distance < 65536 ? 2 : 4)];
}

export function blockOf(plain, { repeats = false } = {}) {
  const parts = [Buffer.from(varint(plain.length))];
  const seen = new Map();
  let done = 0;
  for (let at = 0, last = 0; at + 4 <= plain.length; at = Math.max(at + 1, done)) {
    const from = seen.get(plain.readUInt32LE(at));
    seen.set(plain.readUInt32LE(at), at);
    if (from === undefined) continue;
    const isRepeat = repeats && last > 0 && plain.readUInt32LE(at - last) === plain.readUInt32LE(at);
    const distance = isRepeat ? last : at - from;
    let length = 4;
    while (
      (isRepeat || length < 64) &&
      at + length < plain.length &&
      plain[at + length] === plain[at + length - distance]
    )
      length++;
    parts.push(...literal(plain.subarray(done, at)), Buffer.from(isRepeat ? repeat(length) : copy(distance, length)));
    [done, last] = [at + length, distance];
  }
  return Buffer.concat([...parts, ...literal(plain.subarray(done))]);
}

export const chunkOf = (type, body) => Buffer.concat([Buffer.from([type, ...little(body.length, 3)]), body]);

/** The identifier, and then a chunk for each `size` plain bytes. */
export function chunksOf(plain, { isS2 = true, size = isS2 ? 200_000 : 65536 } = {}) {
  const chunks = cutInto(plain, [size]).map((piece) => {
    const block = blockOf(piece, { repeats: isS2 });
    const isStored = block.length >= piece.length;
    return chunkOf(
      Number(isStored),
      Buffer.concat([Buffer.from(little(maskedCrc(piece), 4)), isStored ? piece : block]),
    );
  });
  return [chunkOf(0xff, Buffer.from(isS2 ? "S2sTwO" : "sNaPpY")), ...chunks];
}

export const s2Of = (plain, options) => Buffer.concat(chunksOf(plain, options));

/** The index chunk that lists every one of `chunksOf(plain, { size })`. */
export function s2IndexOf([identifier, ...chunks], plainSize, size) {
  const packedSize = chunks.reduce((sum, chunk) => sum + chunk.length, identifier.length);
  const errors = [identifier.length];
  for (let index = 1, estimate = Math.trunc(size / 2); index < chunks.length; index++) {
    errors.push(chunks[index - 1].length - estimate);
    estimate += Math.trunc(errors[index] / 2);
  }
  const signed = (values) => values.flatMap((value) => varint(value < 0 ? -2 * value - 1 : 2 * value));
  const body = [
    ...Buffer.from("s2idx\0"),
    ...signed([plainSize, packedSize, size, chunks.length]),
    0,
    ...signed(errors),
  ];
  return chunkOf(0x99, Buffer.from([...body, ...little(body.length + 14, 4), ...Buffer.from("\0xdi2s")]));
}
