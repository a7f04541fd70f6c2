/* One bzip2 block: Huffman codes, move-to-front, the Burrows-Wheeler transform and run lengths, undone in that order.
 * Our own, because libbz2 can neither begin at a block's bit nor tell where a block ends. */
#include "bzip2_block.h"

enum { GROUP_SIZE = 50, RUN_B = 1, RUN_THRESHOLD = 4 };

/* bzip2's CRC-32 runs from the most significant bit. crc_tables[n][b] is byte b followed by n zero bytes. */
static uint32_t crc_tables[8][256];

__attribute__((constructor)) static void fill_crc_tables(void) {
  for (uint32_t byte = 0; byte < 256; byte++) {
    uint32_t crc = byte << 24;
    for (int bit = 0; bit < 64; bit++) {
      crc = crc << 1 ^ (0x04c11db7 & -(crc >> 31));
      crc_tables[bit / 8][byte] = crc;
    }
  }
}

static uint32_t crc_of(const uint8_t *bytes, size_t length) {
  uint32_t crc = ~0u;
  for (; length >= 8; bytes += 8, length -= 8) {
    uint64_t word = load64(bytes) ^ __builtin_bswap32(crc);
    crc = 0;
    for (int i = 0; i < 8; i++) crc ^= crc_tables[7 - i][word >> 8 * i & 0xff];
  }
  while (length--) crc = crc << 8 ^ crc_tables[0][crc >> 24 ^ *bytes++];
  return ~crc;
}

static always_inline uint8_t move_to_front(uint8_t *list, unsigned index) {
  uint8_t value = list[index];
  if (index < 8) {
    uint64_t word = load64(list), moved = ~(uint64_t)0 >> (56 - 8 * index);
    word = (word & ~moved) | ((word << 8 | value) & moved);
    memcpy(list, &word, sizeof word);
  } else {
    memmove(list + 1, list, index);
    list[0] = value;
  }
  return value;
}

/* Each length is a series of steps up or down from the one before. A code may be incomplete, even one in use. */
static bool read_code(struct bzip2_code *code, struct bits *bits, unsigned symbols) {
  uint8_t lengths[MOST_SYMBOLS];
  unsigned length = (unsigned)take_bits(bits, 5);
  for (unsigned symbol = 0; symbol < symbols; lengths[symbol++] = (uint8_t)length)
    for (;; length += take_bits(bits, 1) ? -1u : 1u) {
      if (length < 1 || length > LONGEST_SYMBOL) return false;
      if (!take_bits(bits, 1)) break;
    }

  memset(code->quick, 0, sizeof code->quick);
  uint32_t next = code->ends[0] = 0;
  uint16_t count = 0;
  for (length = 1; length <= LONGEST_SYMBOL; code->ends[length++] = next) {
    code->firsts[length] = count;
    for (unsigned symbol = 0; symbol < symbols && next < 1u << LONGEST_SYMBOL; symbol++) {
      if (lengths[symbol] != length) continue;
      code->sorted[count++] = (uint16_t)symbol;
      for (unsigned i = 0; length <= QUICK_BITS && i < 1u << (QUICK_BITS - length); i++)
        code->quick[(next >> (LONGEST_SYMBOL - QUICK_BITS)) + i] = (uint16_t)(symbol << 5 | length);
      next += 1u << (LONGEST_SYMBOL - length);
    }
  }
  return true;
}

/* MOST_SYMBOLS if the bits are no code. */
static always_inline unsigned read_symbol(const struct bzip2_code *code, struct bits *bits) {
  uint32_t next = (uint32_t)(peek_bits(bits) >> (64 - LONGEST_SYMBOL));
  unsigned entry = code->quick[next >> (LONGEST_SYMBOL - QUICK_BITS)], length = QUICK_BITS + 1;
  if (likely(entry)) {
    bits->position += entry % 32;
    return entry >> 5;
  }
  while (length <= LONGEST_SYMBOL && next >= code->ends[length]) length++;
  bits->position += length;
  if (length > LONGEST_SYMBOL) return MOST_SYMBOLS;
  return code->sorted[code->firsts[length] + ((next - code->ends[length - 1]) >> (LONGEST_SYMBOL - length))];
}

/* Returns the number of selectors, each of which names the code of a group of symbols, or 0 if they are invalid. */
static unsigned read_codes(struct bzip2_block *block, struct bits *bits, unsigned symbols) {
  unsigned codes = (unsigned)take_bits(bits, 3), selectors = (unsigned)take_bits(bits, 15);
  if (codes < 2 || codes > MOST_CODES) return 0;
  uint8_t order[8] = {0, 1, 2, 3, 4, 5};
  for (unsigned i = 0; i < selectors; i++) {
    unsigned index = (unsigned)__builtin_clzll(~peek_bits(bits) | 1);
    bits->position += index + 1;
    if (index >= codes) return 0;
    block->selectors[i] = move_to_front(order, index);
  }
  for (unsigned i = 0; i < codes; i++)
    if (!read_code(&block->codes[i], bits, symbols)) return 0;
  return selectors;
}

/* Fills `block->bytes` with the transform's last column, and returns its length, or 0 if it is invalid. */
static uint32_t read_column(struct bzip2_block *restrict block, struct bits *restrict bits) {
  uint8_t order[256] = {0};
  unsigned used = 0;
  for (unsigned rows = (unsigned)take_bits(bits, 16), row = 0; row < 16; row++)
    for (unsigned cells = rows & 0x8000u >> row ? (unsigned)take_bits(bits, 16) : 0, cell = 0; cell < 16; cell++)
      if (cells & 0x8000u >> cell) order[used++] = (uint8_t)(row * 16 + cell);
  unsigned selectors = used > 0 ? read_codes(block, bits, used + 2) : 0;

  uint32_t length = 0, run = 0, weight = 1;
  for (unsigned group = 0; group < selectors && !bits_overran(bits); group++) {
    const struct bzip2_code *code = &block->codes[block->selectors[group]];
    for (int left = GROUP_SIZE; left > 0; left--) {
      unsigned symbol = read_symbol(code, bits);
      if (symbol <= RUN_B) {
        run += weight << symbol;
        weight *= 2;
        if (run > LARGEST_BLOCK - length) return 0;
        continue;
      }
      if (run > 0) memset(block->bytes + length, order[0], run);
      length += run;
      run = 0, weight = 1;
      if (symbol > used) return symbol == used + 1 ? length : 0;
      if (length == LARGEST_BLOCK) return 0;
      block->bytes[length++] = move_to_front(order, symbol - 1);
    }
  }
  return 0;
}

/* Leaves the text in `block->bytes`, and returns the size that its runs expand to. */
static size_t undo_transform(struct bzip2_block *block, uint32_t length, uint32_t origin) {
  uint32_t starts[256] = {0};
  for (uint32_t i = 0; i < length; i++) starts[block->bytes[i]]++;
  for (uint32_t byte = 0, sum = 0; byte < 256; byte++) {
    sum += starts[byte];
    starts[byte] = sum - starts[byte];
  }
  for (uint32_t i = 0; i < length; i++) block->links[starts[block->bytes[i]]++] = i << 8 | block->bytes[i];

  /* Counting rides along for free, since the loop waits on memory. */
  size_t size = 0;
  for (uint32_t i = 0, link = origin << 8, repeats = 0, last = 256; i < length; i++) {
    link = block->links[link >> 8];
    uint8_t byte = block->bytes[i] = (uint8_t)link;
    bool is_count = repeats == RUN_THRESHOLD;
    size += is_count ? byte : 1;
    repeats = is_count ? 0 : byte == last ? repeats + 1 : 1;
    last = byte;
  }
  return size;
}

/* Four equal bytes are followed by a count of further ones. */
static uint8_t *expand_runs(const uint8_t *bytes, uint32_t length, uint8_t *out) {
  for (uint32_t i = 0, repeats = 0, last = 256; i < length; last = bytes[i++]) {
    if (unlikely(repeats == RUN_THRESHOLD)) {
      memset(out, (int)last, bytes[i]);
      out += bytes[i];
      repeats = 0;
    } else {
      *out++ = bytes[i];
      repeats = bytes[i] == last ? repeats + 1 : 1;
    }
  }
  return out;
}

enum status bzip2_decode_block(struct decoder *decoder, struct bzip2_block *block, struct bits *bits, uint32_t crc) {
  bool is_randomised = take_bits(bits, 1);
  uint32_t origin = (uint32_t)take_bits(bits, 24), length = read_column(block, bits);
  if (bits_overran(bits)) return STATUS_NEED_INPUT;
  if (origin >= length) return damaged(decoder, "a bzip2 block is invalid");
  if (is_randomised) return damaged(decoder, "a bzip2 block is damaged, or randomised as only bzip2 0.9.0 did");

  size_t size = undo_transform(block, length, origin);
  enum status status = decoder_reset_window(decoder, 0, size);
  if (status != STATUS_OK) return status;
  uint8_t *end = expand_runs(block->bytes, length, decoder->window.head);
  if (crc_of(decoder->window.head, size) != crc) return damaged(decoder, "a bzip2 block fails its CRC");
  decoder->window.head = end;
  return STATUS_OK;
}
