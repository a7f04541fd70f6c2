/* A libFuzzer target whose input is a compressed stream. */
#include "driver.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  free(decode_and_resume(plan_for(data, size), reader_of(NULL, 0), reader_of(data, size)).plain.bytes);
  return 0;
}
