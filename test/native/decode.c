/* Decodes, cuts and resumes a file. Writes the plain bytes to stdout, and "status consumed spans problem" to stderr. */
#include "driver.h"

int main(int count, char **arguments) {
  if (count != 6 && count != 7) {
    fputs("usage: CODEC=name decode FILE SEED INPUT_BITS OUTPUT_BITS SPAN_BITS [SEED_PREFIX]\n", stderr);
    return 2;
  }
  struct plan plan = {
      .random = strtoull(arguments[2], NULL, 10),
      .input_bits = (unsigned)atoi(arguments[3]),
      .output_bits = (unsigned)atoi(arguments[4]),
      .span_bits = (unsigned)atoi(arguments[5]),
      .output_limit = SIZE_MAX,
      .seed_prefix = arguments[6],
  };
  FILE *file = fopen(arguments[1], "rb");
  require(file);
  struct writer input = read_all(file);
  fclose(file);

  struct outcome outcome = decode_and_resume(plan, reader_of(NULL, 0), reader_of(input.bytes, input.length));
  require(outcome.plain.length == 0 || fwrite(outcome.plain.bytes, outcome.plain.length, 1, stdout) == 1);
  fprintf(stderr, "%d %zu %zu %s\n", (int)outcome.status, outcome.consumed, outcome.spans, outcome.problem);
  free(outcome.plain.bytes);
  free(input.bytes);
  return 0;
}
