/* Brotli, by the library that Node exports, or else the system's. Its state is opaque, so it makes no checkpoints. */
#include <dlfcn.h>
#include <pthread.h>

#include "sequential.h"

enum { MOST_PER_RUN = 128 << 10 };

/* From <brotli/decode.h>, which Node does not ship. */
enum result { RESULT_ERROR, RESULT_SUCCESS, RESULT_NEEDS_INPUT, RESULT_NEEDS_OUTPUT };
static void *(*create)(void *allocate, void *free, void *opaque);
static enum result (*decompress)(void *instance, size_t *in_left, const uint8_t **in, size_t *out_left, uint8_t **out,
                                 size_t *total);
static void (*destroy)(void *instance);

static void load_library(void) {
  void *library = RTLD_DEFAULT;
  if (!dlsym(library, "BrotliDecoderCreateInstance") && !(library = dlopen("libbrotlidec.so.1", RTLD_NOW))) return;
  create = dlsym(library, "BrotliDecoderCreateInstance");
  decompress = dlsym(library, "BrotliDecoderDecompressStream");
  destroy = dlsym(library, "BrotliDecoderDestroyInstance");
}

static enum status start(struct decoder *decoder, struct reader *parameters) {
  (void)parameters;
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, load_library);
  if (!create || !decompress || !destroy)
    return decoder_fail(decoder, STATUS_UNSUPPORTED, "Brotli needs the package libbrotli1");
  void **instance = decoder->state;
  if (!(*instance = create(NULL, NULL, NULL))) return decoder_fail(decoder, STATUS_NO_MEMORY, "no memory for Brotli");
  return decoder_reset_window(decoder, 0, MOST_PER_RUN);
}

static enum status run(struct decoder *decoder, size_t wanted) {
  size_t in_left = input_left(decoder), room = MIN(wanted, MOST_PER_RUN);
  window_reserve(&decoder->window, room);
  enum result result = decompress(*(void **)decoder->state, &in_left, &decoder->in, &room, &decoder->window.head, NULL);
  if (result == RESULT_ERROR) return damaged(decoder, "the Brotli data is invalid");
  /* It asks for input even while it holds output that did not fit. */
  return result == RESULT_SUCCESS ? STATUS_END : result == RESULT_NEEDS_INPUT && room > 0 ? STATUS_NEED_INPUT : STATUS_OK;
}

static void release(struct decoder *decoder) {
  void *instance = *(void **)decoder->state;
  if (instance) destroy(instance);
}

const struct codec brotli_codec = {"brotli", sizeof(void *), start, run, codec_save_nothing, codec_restore_nothing, release};
