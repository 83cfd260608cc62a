// Stands in for the right to real-time priority, for a user who lacks it. Priorities 40 to 42 become nice values 19 to
// 17, which any user may set. New threads inherit those as they would the priority, and /proc shows them.

#include <pthread.h>
#include <sys/resource.h>

int pthread_setschedparam(pthread_t thread, int policy, const struct sched_param *settings) {
    if (policy != SCHED_FIFO || !pthread_equal(thread, pthread_self())) return -1;
    return setpriority(PRIO_PROCESS, 0, 59 - settings->sched_priority);
}
