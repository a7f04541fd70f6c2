/* Advice on the cache's memory. */
#include <sys/mman.h>
#include <unistd.h>

#include "binding.h"

/* Only the whole pages inside the bytes are touched. A refusal costs speed or memory, so it is not reported. */
static napi_value advise(napi_env env, napi_callback_info info, int advice) {
  struct call call = call_begin(env, info);
  struct bytes bytes = get_bytes(&call, call.values[0]);
  size_t page = (size_t)sysconf(_SC_PAGESIZE), skipped = -(uintptr_t)bytes.at % page;
  if (bytes.length > skipped) madvise(bytes.at + skipped, (bytes.length - skipped) / page * page, advice);
  return NULL;
}

JS_FUNCTION(js_use_huge_pages) { return advise(env, info, MADV_HUGEPAGE); }

JS_FUNCTION(js_discard) { return advise(env, info, MADV_DONTNEED); }
