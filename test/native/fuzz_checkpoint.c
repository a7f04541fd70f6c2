/* A libFuzzer target whose input is a varint length, a checkpoint of that length, and the stream from there on. */
#include "driver.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  struct reader input = reader_of(data, size);
  size_t length = read_varint(&input, size);
  /* A copy, so that the sanitizer sees a read past the checkpoint's end. */
  uint8_t *checkpoint = malloc(length);
  require(checkpoint);
  read_bytes(&input, checkpoint, length);
  if (!input.failed) free(decode_and_resume(plan_for(data, size), reader_of(checkpoint, length), input).plain.bytes);
  free(checkpoint);
  return 0;
}
