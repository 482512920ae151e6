/* Preloaded, it gives a process the fault that FAULT names. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int has_fault(const char *name) {
    const char *fault = getenv("FAULT");
    return fault && strcmp(fault, name) == 0;
}

static int is_checkpoint_draft(int file) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".ckpt.");
}

int flock(int file, int operation) {
    if (has_fault("no_locks")) {
        errno = ENOLCK;
        return -1;
    }
    return syscall(SYS_flock, file, operation);
}

int fsync(int file) {
    if (has_fault("no_sync") || has_fault("failed_sync")) {
        errno = has_fault("no_sync") ? ENOTSUP : EIO;
        return -1;
    }
    return syscall(SYS_fsync, file);
}

int fdatasync(int file) {
    return fsync(file);
}

int rename(const char *from, const char *to) {
    if (has_fault("killed") && strstr(to, ".ckpt")) {
        raise(SIGKILL);
    }
    /* As Windows does while a reader has the target open, which the file `held` stands for. */
    if (has_fault("reader") && access("held", F_OK) == 0 && access(to, F_OK) == 0 && !strstr(to, ".ckpt")) {
        static int refusals;
        if (getenv("CLOSES_AFTER") && ++refusals == atoi(getenv("CLOSES_AFTER"))) {
            unlink("held");
        }
        errno = EACCES;
        return -1;
    }
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

ssize_t write(int file, const void *bytes, size_t count) {
    if (!is_checkpoint_draft(file)) {
        return syscall(SYS_write, file, bytes, count);
    }
    if (has_fault("denied")) {
        errno = EACCES;
        return -1;
    }
    struct stat before;
    fstat(file, &before);
    off_t start = lseek(file, 0, SEEK_CUR);
    ssize_t written = syscall(SYS_write, file, bytes, count);
    /* A client that writes beyond the end that it knows takes the rest of the page for zeros. */
    int beyond = has_fault("zero_fill") && start + (off_t)count > before.st_size;
    if (start > 0 && (beyond || has_fault("lost_bytes"))) {
        static const char zeros[4096];
        pwrite(file, zeros, 4096 - start % 4096, start);
    }
    return written;
}
