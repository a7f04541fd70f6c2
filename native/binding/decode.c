/* Decoders, as JavaScript sees them. */
#include <stdlib.h>

#include "../codec/decoder.h"
#include "jobs.h"

/* JavaScript destroys a decoder as soon as it is done with it; the collector frees this. */
struct handle {
  struct decoder *decoder;
  bool is_busy;
};

static void on_collected(napi_env env, void *data, void *hint) {
  (void)env, (void)hint;
  struct handle *handle = data;
  decoder_destroy(handle->decoder);
  free(handle);
}

static struct handle *get_idle_handle(struct call *call) {
  struct handle *handle = NULL;
  napi_get_value_external(call->env, call->values[0], (void **)&handle);
  return call_check(call, handle && handle->decoder && !handle->is_busy) ? handle : NULL;
}

static struct reader get_reader(struct call *call, napi_value value) {
  struct bytes bytes = get_bytes(call, value);
  return (struct reader){bytes.at, bytes.at + bytes.length, false};
}

JS_FUNCTION(js_create_decoder) {
  struct call call = call_begin(env, info);
  char name[32];
  get_string(&call, call.values[0], name, sizeof name);
  struct reader parameters = get_reader(&call, call.values[1]), checkpoint = get_reader(&call, call.values[2]);
  double window_limit = get_number(&call, call.values[3]);
  const struct codec *codec = codec_named(name);
  if (!call_check(&call, codec && window_limit >= 0)) return NULL;

  napi_value result;
  struct handle *handle = calloc(1, sizeof *handle);
  if (!handle) return throw_no_memory(env);
  handle->decoder = decoder_create(codec, parameters, checkpoint, (size_t)MIN(window_limit, 0x1p40));
  if (handle->decoder && napi_create_external(env, handle, on_collected, NULL, &result) == napi_ok) return result;
  on_collected(env, handle, NULL);
  return throw_no_memory(env);
}

/* The Float64Array that JavaScript passes as `report`. */
struct report {
  double status, consumed, produced, pending, memory;
  double checksums[];
};

struct decode_job {
  struct job job;
  struct handle *handle;
  struct report *report;
  uint32_t output_count;
  struct bytes outputs[];
};

static void work(struct job *job) {
  struct decode_job *decoding = (struct decode_job *)job;
  struct decoder *decoder = decoding->handle->decoder;
  struct report *report = decoding->report;
  const uint8_t *start = decoder->in;
  enum status status = STATUS_OK;
  size_t total = 0;
  for (uint32_t i = 0; i < decoding->output_count && status == STATUS_OK; i++) {
    uint32_t crc = (uint32_t)report->checksums[i];
    size_t produced;
    status = decoder_read(decoder, decoding->outputs[i].at, decoding->outputs[i].length, &produced, &crc);
    report->checksums[i] = crc;
    total += produced;
  }
  report->status = status;
  report->consumed = (double)(decoder->in - start);
  report->produced = (double)total;
  report->pending = (double)decoder_pending(decoder);
  report->memory = (double)(decoder->codec->state_size + decoder->window.capacity);
}

static napi_value finish(napi_env env, struct job *job) {
  struct handle *handle = ((struct decode_job *)job)->handle;
  handle->is_busy = false;
  napi_value problem = NULL;
  if (handle->decoder->problem[0]) napi_create_string_utf8(env, handle->decoder->problem, NAPI_AUTO_LENGTH, &problem);
  return problem;
}

JS_FUNCTION(js_decode) {
  struct call call = call_begin(env, info);
  struct handle *handle = get_idle_handle(&call);
  struct bytes input = get_bytes(&call, call.values[1]), report = get_bytes(&call, call.values[5]);
  bool is_last = get_boolean(&call, call.values[2]);
  double stop_from = get_number(&call, call.values[3]);
  uint32_t count = get_array_length(&call, call.values[4]);
  bool is_aligned = (uintptr_t)report.at % sizeof(double) == 0;
  if (!call_check(&call, is_aligned && report.length >= sizeof(struct report) + count * sizeof(double))) return NULL;

  struct decode_job *job = malloc(sizeof *job + count * sizeof(struct bytes));
  if (!job) return throw_no_memory(env);
  *job = (struct decode_job){{.work = work, .finish = finish}, handle, (struct report *)(void *)report.at, count};
  for (uint32_t i = 0; i < count; i++) job->outputs[i] = get_bytes(&call, get_element(&call, call.values[4], i));
  if (call.failed) {
    free(job);
    return NULL;
  }

  struct decoder *decoder = handle->decoder;
  decoder->in = input.at;
  decoder->in_end = input.at + input.length;
  decoder->in_is_last = is_last;
  decoder->stops_at_boundary = stop_from <= (double)input.length;
  if (decoder->stops_at_boundary) decoder->stop_within = input.length - (size_t)MAX(stop_from, 0);
  handle->is_busy = true;
  return jobs_run(&call, JOB_COMPUTE, &job->job, call.values[6]);
}

JS_FUNCTION(js_cut_span) {
  struct call call = call_begin(env, info);
  struct handle *handle = get_idle_handle(&call);
  if (!handle) return NULL;
  struct writer checkpoint = {0};
  napi_value result = decoder_cut(handle->decoder, &checkpoint) ? make_buffer(env, checkpoint.bytes, checkpoint.length)
                                                                : throw_no_memory(env);
  free(checkpoint.bytes);
  return result;
}

JS_FUNCTION(js_destroy_decoder) {
  struct call call = call_begin(env, info);
  struct handle *handle = get_idle_handle(&call);
  if (!handle) return NULL;
  decoder_destroy(handle->decoder);
  handle->decoder = NULL;
  return NULL;
}
