/** Writes deflate (RFC 1951) bit by bit, for the streams that are legal or nearly so but that zlib never writes. */

/** The first value of each symbol, given the first of all and each symbol's extra bits (section 3.2.5). */
function ranges(count, base, extraBitsOf) {
  return Array.from({ length: count }, (_, index) => {
    const range = { base, extraBits: Math.max(0, extraBitsOf(index)) };
    base += 2 ** range.extraBits;
    return range;
  });
}

export const LENGTHS = [...ranges(28, 3, (index) => (index >> 2) - 1), { base: 258, extraBits: 0 }];
export const DISTANCES = ranges(30, 1, (index) => (index >> 1) - 1);
export const END_OF_BLOCK = 256;

const FIXED_LITERALS = Array(288).fill(8).fill(9, 144, 256).fill(7, 256, 280);

/** Section 3.2.2. */
function canonicalCodes(lengths) {
  const codes = [];
  for (let length = 1, code = 0; length <= 15; length++, code *= 2)
    for (const [symbol, own] of lengths.entries()) if (own === length) codes[symbol] = { code: code++, length };
  return codes;
}

export class DeflateWriter {
  #bits = [];
  #literals = [];
  #distances = [];

  field(value, width) {
    for (let bit = 0; bit < width; bit++) this.#bits.push((value >> bit) & 1);
    return this;
  }

  /** Unlike other fields, a Huffman code goes highest bit first. */
  #code({ code, length }) {
    for (let bit = length - 1; bit >= 0; bit--) this.#bits.push((code >> bit) & 1);
    return this;
  }

  #useCodes(literalLengths, distanceLengths) {
    this.#literals = canonicalCodes(literalLengths);
    this.#distances = canonicalCodes(distanceLengths);
    return this;
  }

  header(type, isLast = true) {
    return this.field(Number(isLast), 1).field(type, 2);
  }

  storedBlock(bytes, isLast = true) {
    this.header(0, isLast).field(0, -this.#bits.length & 7);
    this.field(bytes.length, 16).field(~bytes.length, 16);
    for (const byte of bytes) this.field(byte, 8);
    return this;
  }

  fixedBlock(isLast = true) {
    return this.header(1, isLast).#useCodes(FIXED_LITERALS, Array(32).fill(5));
  }

  /** Section 3.2.7, with no repeats: the first three code lengths are theirs, and the other 16 are all four bits. */
  dynamicBlock(literalLengths, distanceLengths, isLast = true) {
    this.header(2, isLast);
    this.field(literalLengths.length - 257, 5);
    this.field(distanceLengths.length - 1, 5);
    this.field(19 - 4, 4);
    for (let i = 0; i < 19; i++) this.field(i < 3 ? 0 : 4, 3);
    for (const length of [...literalLengths, ...distanceLengths]) this.#code({ code: length, length: 4 });
    return this.#useCodes(literalLengths, distanceLengths);
  }

  symbol(symbol) {
    return this.#code(this.#literals[symbol]);
  }

  distance(symbol) {
    return this.#code(this.#distances[symbol]);
  }

  end() {
    return this.symbol(END_OF_BLOCK);
  }

  bytes() {
    const bytes = Buffer.alloc(Math.ceil(this.#bits.length / 8));
    this.#bits.forEach((bit, at) => (bytes[at >> 3] |= bit << (at & 7)));
    return bytes;
  }
}
