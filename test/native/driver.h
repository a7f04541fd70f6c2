/* Decodes, cuts and resumes, for decode.c and the fuzzers. Nothing here knows one codec from another. */
#ifndef SEEKFS_TEST_DRIVER_H
#define SEEKFS_TEST_DRIVER_H

#include "decoder.h"
#include "support.h"

struct plan {
  uint64_t random;
  unsigned input_bits, output_bits, span_bits; /* For random_size. */
  size_t output_limit;
  const char *seed_prefix; /* If set, each span is saved under this name and its number, for fuzz_checkpoint.c. */
};

/* A plan that the data decides, with an output limit that keeps one fuzzer run short. */
struct plan plan_for(const uint8_t *data, size_t size);

struct outcome {
  enum status status; /* STATUS_NEED_INPUT: the input is cut short. STATUS_OK: the output limit was reached. */
  char problem[sizeof((struct decoder *)0)->problem];
  size_t consumed, spans;
  struct writer plain; /* The caller frees `bytes`. */
};

/* Decodes `input` from `checkpoint`, which may be empty, in pieces of random sizes, and cuts it into spans. Aborts if
 * the decoder breaks its contract, or if a new decoder resumed at any span gives other bytes.
 * The environment names the codec in CODEC, and may give its parameters in hexadecimal in CODEC_PARAMETERS. */
struct outcome decode_and_resume(struct plan plan, struct reader checkpoint, struct reader input);

#endif
