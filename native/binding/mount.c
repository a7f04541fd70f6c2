/* The system calls for mounting that Node lacks. Each returns its result, or -errno. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/socket.h>

#include "jobs.h"

static napi_value result_of(napi_env env, long result) { return make_number(env, result < 0 ? -errno : (double)result); }

JS_FUNCTION(js_mount) {
  struct call call = call_begin(env, info);
  char source[PATH_MAX + 8], target[PATH_MAX + 8], type[32], options[1024];
  get_string(&call, call.values[0], source, sizeof source);
  get_string(&call, call.values[1], target, sizeof target);
  get_string(&call, call.values[2], type, sizeof type);
  unsigned long flags = (unsigned long)get_number(&call, call.values[3]);
  get_string(&call, call.values[4], options, sizeof options);
  return call.failed ? NULL : result_of(env, mount(source, target, type, flags, options));
}

/* A job, because the kernel may wait for the thread that serves the mount. */
struct unmount_job {
  struct job job;
  char target[PATH_MAX + 8];
  int flags, result;
};

static void unmount(struct job *job) {
  struct unmount_job *unmounting = (struct unmount_job *)job;
  unmounting->result = umount2(unmounting->target, unmounting->flags) < 0 ? -errno : 0;
}

static napi_value finish_unmounting(napi_env env, struct job *job) {
  return make_number(env, ((struct unmount_job *)job)->result);
}

JS_FUNCTION(js_unmount) {
  struct call call = call_begin(env, info);
  struct unmount_job request = {.job = {.work = unmount, .finish = finish_unmounting}};
  get_string(&call, call.values[0], request.target, sizeof request.target);
  request.flags = (int)get_number(&call, call.values[1]);
  if (call.failed) return NULL;
  struct unmount_job *job = malloc(sizeof *job);
  if (!job) return throw_no_memory(env);
  *job = request;
  return jobs_run(&call, JOB_DISK, &job->job, call.values[2]);
}

JS_FUNCTION(js_socket_pair) {
  struct call call = call_begin(env, info);
  struct bytes into = get_bytes(&call, call.values[0]);
  int ends[2] = {-1, -1};
  if (!call_check(&call, into.length == sizeof ends)) return NULL;
  int result = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends);
  memcpy(into.at, ends, sizeof ends);
  return result_of(env, result);
}

JS_FUNCTION(js_receive_descriptor) {
  struct call call = call_begin(env, info);
  int socket = (int)get_number(&call, call.values[0]), received;
  if (call.failed) return NULL;

  char byte;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof received)];
  struct iovec data = {&byte, 1};
  struct msghdr message = {.msg_iov = &data, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
  if (recvmsg(socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) < 0) return result_of(env, -1);
  struct cmsghdr *header = CMSG_FIRSTHDR(&message);
  if (!header || header->cmsg_type != SCM_RIGHTS) return make_number(env, -EBADMSG);
  memcpy(&received, CMSG_DATA(header), sizeof received);
  return make_number(env, received);
}
