/* Checks, random numbers and file reading, for every program in this folder. */
#ifndef SEEKFS_TEST_SUPPORT_H
#define SEEKFS_TEST_SUPPORT_H

#include <stdio.h>
#include <stdlib.h>

#include "bytes.h"

/* Aborts, because that is how a fuzzer learns of a failure. */
#define require(condition) \
  ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: expected %s\n", __FILE__, __LINE__, #condition), abort()))

/* The high half of a linear congruential generator: its low bits have short periods. */
static inline uint64_t next_random(uint64_t *state) { return (*state = *state * 6364136223846793005u + 1) >> 32; }

/* From 1 to 2^bits, with every order of magnitude about as likely. */
static inline size_t random_size(uint64_t *state, unsigned bits) {
  size_t most = (size_t)1 << next_random(state) % (bits + 1);
  return 1 + next_random(state) % most;
}

/* The caller frees `bytes`. */
static inline struct writer read_all(FILE *file) {
  struct writer all = {0};
  uint8_t piece[1 << 16];
  for (size_t count; (count = fread(piece, 1, sizeof piece, file)) > 0;) write_bytes(&all, piece, count);
  require(!ferror(file) && !all.failed);
  return all;
}

static inline struct reader reader_of(const uint8_t *bytes, size_t length) {
  static const uint8_t nothing[1];
  return length > 0 ? (struct reader){bytes, bytes + length, false} : (struct reader){nothing, nothing, false};
}

#endif
