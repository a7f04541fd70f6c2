/* Decodes stdin to stdout, from a state with no window if one is given. Writes a line to stderr at each boundary and at
 * the end: the status, the offsets in the input and the output, and the state in hexadecimal or the problem. */
#include "decoder.h"
#include "support.h"

int main(int count, char **arguments) {
  struct writer input = read_all(stdin), checkpoint = {0};
  if (count > 1) {
    write_varint(&checkpoint, (uint64_t)count - 1);
    for (int i = 1; i < count; i++) write_varint(&checkpoint, strtoull(arguments[i], NULL, 10));
    write_bytes(&checkpoint, "\0", 2);
  }
  struct decoder *decoder = decoder_create(codec_named(getenv("CODEC")), reader_of(NULL, 0),
                                           reader_of(checkpoint.bytes, checkpoint.length), SIZE_MAX);
  decoder->in = input.bytes;
  decoder->in_end = input.bytes + input.length;
  decoder->in_is_last = decoder->stops_at_boundary = true;
  decoder->stop_within = SIZE_MAX;

  enum status status = STATUS_OK;
  for (size_t total = 0, produced; status == STATUS_OK || status == STATUS_BOUNDARY;) {
    uint8_t out[4096];
    uint32_t crc = 0;
    status = decoder_read(decoder, out, sizeof out, &produced, &crc);
    total += fwrite(out, 1, produced, stdout);
    if (status == STATUS_OK) continue;
    struct writer state = {0};
    if (status == STATUS_BOUNDARY) decoder->codec->save(decoder, &state);
    fprintf(stderr, "%d %td %zu ", (int)status, decoder->in - input.bytes, total);
    for (size_t i = 0; i < state.length; i++) fprintf(stderr, "%02x", state.bytes[i]);
    fprintf(stderr, "%s\n", decoder->problem);
    free(state.bytes);
  }
  decoder_destroy(decoder);
  free(checkpoint.bytes);
  free(input.bytes);
  return 0;
}
