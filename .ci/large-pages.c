// Preloaded under QEMU, which can report large pages but does not behave as a kernel with them does.
#define _GNU_SOURCE
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

// The tests' children are built for the host.
__attribute__((constructor)) static void spare_children(void) {
    unsetenv("LD_PRELOAD");
}

// QEMU takes advice at any address.
int madvise(void *start, size_t len, int advice) {
    assert((uintptr_t)start % getpagesize() == 0);
    return syscall(SYS_madvise, start, len, advice);
}

// QEMU ends a map where its file ends, so that it never sees the file grow. Stretching it mends that.
void *mmap64(void *hint, size_t len, int access, int flags, int file, off64_t offset) {
    assert(offset % getpagesize() == 0);
    void *map = mmap(hint, len, access, flags, file, offset);
    if (map == MAP_FAILED || file < 0) return map;
    void *room = mmap(0, len, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return mremap(map, 4096, len, MREMAP_MAYMOVE | MREMAP_FIXED, room);
}
