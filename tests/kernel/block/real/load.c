/* Loads for /dev/nullb0. Usage: load player|seeker|queue|writer SEED; each runs until it is killed. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define DISK "/dev/nullb0"
#define GB (1L << 30)
#define DEPTH 48

static char buffer[1 << 17] __attribute__((aligned(4096)));

static long anywhere(void) { return random() % (8 * GB / 8192) * 8192; }

static void await_period(long ns)
{
    static struct timespec next;
    if (!next.tv_sec)
        clock_gettime(CLOCK_MONOTONIC, &next);
    next.tv_nsec += ns;
    next.tv_sec += next.tv_nsec / 1000000000;
    next.tv_nsec %= 1000000000;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &next, NULL);
}

/* Keeps DEPTH requests outstanding: half of them reads, and half writes. */
static int keep_queue_full(int disk)
{
    static struct iocb requests[DEPTH];
    aio_context_t context = 0;
    syscall(SYS_io_setup, DEPTH, &context);
    for (long n = 0;; n++) {
        struct io_event done = {.data = n};
        if (n >= DEPTH && syscall(SYS_io_getevents, context, 1, 1, &done, NULL) != 1)
            return 1;
        struct iocb *request = &requests[done.data];
        *request = (struct iocb){.aio_data = done.data, .aio_fildes = disk, .aio_buf = (long)buffer,
                                 .aio_lio_opcode = done.data % 2 ? IOCB_CMD_PWRITE : IOCB_CMD_PREAD,
                                 .aio_nbytes = 4096, .aio_offset = anywhere()};
        syscall(SYS_io_submit, context, 1, &request);
    }
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    prctl(PR_SET_NAME, argv[1]);
    srandom(atoi(argv[2]));
    int disk = open(DISK, O_RDWR | (strcmp(argv[1], "writer") ? O_DIRECT : 0));
    if (!strcmp(argv[1], "queue"))
        return keep_queue_full(disk);
    for (long n = 0;; n++) {
        long moved;
        if (!strcmp(argv[1], "player")) {
            moved = pread(disk, buffer, 65536, 9 * GB + n * 65536);
            await_period(40000000);
        } else if (!strcmp(argv[1], "seeker")) {
            moved = pread(disk, buffer, 4096, anywhere());
            usleep(3000);
        } else { /* 100 MB/s, through the page cache */
            moved = pwrite(disk, buffer, 131072, 10 * GB + n * 131072);
            await_period(1250000);
        }
        if (moved < 0)
            return 1;
    }
}
