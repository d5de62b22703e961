/* Debian 12's chrt cannot set a slice. This does that alone, and hands the rest to /usr/bin/chrt:
 *   chrt -o --sched-runtime NS -p 0 TID */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int count, char **words)
{
    if (count != 7 || strcmp(words[1], "-o") || strcmp(words[2], "--sched-runtime"))
        return execv("/usr/bin/chrt", words);
    int tid = atoi(words[6]);
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t runtime, deadline, period;
    } attributes = {.size = sizeof attributes, .nice = getpriority(PRIO_PROCESS, tid), .runtime = atol(words[3])};

    return syscall(SYS_sched_setattr, tid, &attributes, 0) != 0;
}
