/* Gives an extracted entry its attributes and its name in one job, and reads what Node cannot of a file. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "jobs.h"

enum { NO_REPLACE = 1, LARGEST_XATTR = 65536 };

/* The Float64Array that src/write/place.ts passes. An owner of -1 is left as it is. */
struct placing {
  double mode, uid, gid, major, minor, mtime, mtime_ns, atime, atime_ns, exists, replaces;
  double refused; /* Out: how many xattrs and owners could not be set. */
};

struct place_job {
  struct job job;
  const char *temporary, *path;
  struct bytes content, xattrs;
  struct placing *placing;
  int result;
};

static const char *get_path(struct call *call, napi_value value) {
  struct bytes path = get_bytes(call, value);
  return call_check(call, path.length > 0 && path.at[path.length - 1] == 0) ? (const char *)path.at : "";
}

static int write_new_file(const char *path, struct bytes content) {
  int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  ssize_t count = 0;
  for (size_t done = 0; fd >= 0 && count >= 0 && done < content.length; done += (size_t)count)
    count = write(fd, content.at + done, content.length - done);
  return fd < 0 || close(fd) < 0 || count < 0 ? -1 : 0;
}

static int create(const struct place_job *job, mode_t mode) {
  if (S_ISREG(mode)) return write_new_file(job->temporary, job->content);
  if (S_ISLNK(mode) && memchr(job->content.at, 0, job->content.length))
    return symlink((const char *)job->content.at, job->temporary);
  return mknod(job->temporary, (mode & S_IFMT) | 0600, makedev((unsigned)job->placing->major, (unsigned)job->placing->minor));
}

/* Each is a name and its NUL, a 32-bit length, and the value. */
static void set_xattrs(const struct place_job *job) {
  for (const uint8_t *at = job->xattrs.at, *end = at + job->xattrs.length, *nul; (nul = memchr(at, 0, (size_t)(end - at)));) {
    if (end - nul < 5 || load32(nul + 1) > (size_t)(end - nul - 5)) return;
    job->placing->refused += lsetxattr(job->temporary, (const char *)at, nul + 5, load32(nul + 1), 0) < 0;
    at = nul + 5 + load32(nul + 1);
  }
}

/* A change of owner clears set-id bits and capabilities, and a read-only mode forbids xattrs, so the order matters. */
static int set_attributes(const struct place_job *job, mode_t mode) {
  struct placing *placing = job->placing;
  if (placing->uid >= 0) placing->refused += lchown(job->temporary, (uid_t)placing->uid, (gid_t)placing->gid) < 0;
  set_xattrs(job);
  /* FAT and its kind have no modes. */
  if (!S_ISLNK(mode) && chmod(job->temporary, mode & 07777) < 0 && errno != EPERM && errno != ENOTSUP) return -1;
  struct timespec times[] = {{(time_t)placing->atime, (long)placing->atime_ns}, {(time_t)placing->mtime, (long)placing->mtime_ns}};
  return utimensat(AT_FDCWD, job->temporary, times, AT_SYMLINK_NOFOLLOW);
}

static int give_name(const struct place_job *job) {
  if (strcmp(job->temporary, job->path) == 0) return 0;
  if (job->placing->replaces == 0) {
    if (syscall(SYS_renameat2, AT_FDCWD, job->temporary, AT_FDCWD, job->path, NO_REPLACE) == 0) return 0;
    struct stat there; /* NFS and others lack the flag. */
    if (errno == EEXIST || lstat(job->path, &there) == 0) return errno = EEXIST, -1;
  }
  return rename(job->temporary, job->path);
}

static void work(struct job *base) {
  struct place_job *job = (struct place_job *)base;
  mode_t mode = (mode_t)job->placing->mode;
  if ((job->placing->exists != 0 || create(job, mode) == 0) && set_attributes(job, mode) == 0 && give_name(job) == 0) return;
  job->result = -errno;
  if (!S_ISDIR(mode)) unlink(job->temporary);
}

static napi_value finish(napi_env env, struct job *job) { return make_number(env, ((struct place_job *)job)->result); }

JS_FUNCTION(js_place) {
  struct call call = call_begin(env, info);
  struct place_job place = {.job = {.work = work, .finish = finish}};
  place.temporary = get_path(&call, call.values[0]);
  place.path = get_path(&call, call.values[1]);
  place.content = get_bytes(&call, call.values[2]);
  place.xattrs = get_bytes(&call, call.values[3]);
  struct bytes numbers = get_bytes(&call, call.values[4]);
  if (!call_check(&call, numbers.length == sizeof(struct placing) && (uintptr_t)numbers.at % sizeof(double) == 0)) return NULL;
  place.placing = (struct placing *)(void *)numbers.at;
  struct place_job *job = malloc(sizeof *job);
  if (!job) return throw_no_memory(env);
  *job = place;
  return jobs_run(&call, JOB_COMPUTE, &job->job, call.values[5]);
}

JS_FUNCTION(js_read_xattr) {
  struct call call = call_begin(env, info);
  const char *path = get_path(&call, call.values[0]), *name = get_path(&call, call.values[1]);
  if (call.failed) return NULL;
  char value[LARGEST_XATTR];
  /* Asking for the size first spares the kernel a large buffer for each of the many files that have none. */
  ssize_t length = *name ? lgetxattr(path, name, value, sizeof value) : llistxattr(path, NULL, 0);
  if (!*name && length > 0) length = llistxattr(path, value, sizeof value);
  return length < 0 || (length == 0 && !*name) ? NULL : make_buffer(env, (uint8_t *)value, (size_t)length);
}

JS_FUNCTION(js_seek_data) {
  struct call call = call_begin(env, info);
  int fd = (int)get_number(&call, call.values[0]);
  off_t offset = (off_t)get_number(&call, call.values[1]);
  offset = lseek(fd, offset, get_boolean(&call, call.values[2]) ? SEEK_HOLE : SEEK_DATA);
  return make_number(env, offset < 0 ? -errno : (double)offset);
}
