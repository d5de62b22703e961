/* A task for the guest, whose work is counted in instructions: load NAME STEP...
 * It repeats its steps for ever. Times are microseconds at NS_AN_INSTRUCTION.
 *   run=TIME   compute          every=TIME  sleep until the next multiple, or go on if it is past
 *   read=FIFO  wait for a byte  write=FIFO  send one */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { NS_AN_INSTRUCTION = 4, INSTRUCTIONS_A_ROUND = 32, MOST_STEPS = 16 };

static long now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static void compute(long ns)
{
    long rounds = ns / NS_AN_INSTRUCTION / INSTRUCTIONS_A_ROUND + 1;

    __asm__ volatile("1: .rept 30; nop; .endr; dec %0; jnz 1b" : "+r"(rounds));
}

int main(int count, char **words)
{
    long values[MOST_STEPS], due = now();
    char byte = 0;

    if (count < 3 || count > MOST_STEPS)
        return 2;
    prctl(PR_SET_NAME, words[1]);
    for (int i = 2; i < count; i++) {
        char *value = strchr(words[i], '=') + 1;
        values[i] = *value == '/' ? open(value, O_RDWR) : atol(value) * 1000;
    }
    for (int i = 2;; i = i + 1 < count ? i + 1 : 2) {
        if (!strncmp(words[i], "run", 3)) {
            compute(values[i]);
        } else if (!strncmp(words[i], "every", 5)) {
            if ((due += values[i]) < now())
                due = now();
            else
                clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){due / 1000000000, due % 1000000000}, NULL);
        } else if ((words[i][0] == 'r' ? read(values[i], &byte, 1) : write(values[i], &byte, 1)) != 1) {
            return 1;
        }
    }
}
