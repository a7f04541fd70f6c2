/* A bare deflate stream, as in a zip member. */
#include "inflate.h"

static enum status start(struct decoder *decoder, struct reader *parameters) {
  (void)parameters;
  return inflate_start(decoder, decoder->state);
}

static enum status run(struct decoder *decoder, size_t wanted) { return inflate_run(decoder, decoder->state, wanted); }

static void save(const struct decoder *decoder, struct writer *writer) { inflate_save(decoder->state, writer); }

static enum status restore(struct decoder *decoder, struct reader *reader) {
  return inflate_restore(decoder, decoder->state, reader);
}

const struct codec deflate_codec = {"deflate", sizeof(struct inflate), start, run, save, restore, NULL};
