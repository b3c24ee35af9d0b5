#include "parallel.h"

#include <stdlib.h>

#ifdef _WIN32
#include <windows.h>
typedef HANDLE Thread;
#define FETCH_AND_ADD_ONE(counter) (InterlockedIncrement64(counter) - 1)
#else
#include <pthread.h>
typedef pthread_t Thread;
#define FETCH_AND_ADD_ONE(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
#endif

enum { MAX_THREADS = 64 };

typedef struct {
    Task *task;
    const void *job;
    size_t scratch_size;
    int64_t count, next, failures;
} Queue;

static void work(Queue *queue) {
    void *scratch = calloc(1, queue->scratch_size + 1);
    for (int64_t number; (number = FETCH_AND_ADD_ONE(&queue->next)) < queue->count;)
        if (!scratch || queue->task(queue->job, number, scratch))
            FETCH_AND_ADD_ONE(&queue->failures);
    free(scratch);
}

#ifdef _WIN32
static DWORD WINAPI enter(void *queue) {
    work(queue);
    return 0;
}

static int start(Thread *thread, Queue *queue) {
    return (*thread = CreateThread(NULL, 0, enter, queue, 0, NULL)) != NULL;
}

static void join(Thread thread) {
    WaitForSingleObject(thread, INFINITE);
    CloseHandle(thread);
}
#else
static void *enter(void *queue) {
    work(queue);
    return NULL;
}

static int start(Thread *thread, Queue *queue) { return pthread_create(thread, NULL, enter, queue) == 0; }

static void join(Thread thread) { pthread_join(thread, NULL); }
#endif

int run_tasks(Task *task, const void *job, int64_t count, size_t scratch_size, int threads) {
    Queue queue = {task, job, scratch_size, count, 0, 0};
    Thread others[MAX_THREADS];
    int started = 0;
    while (started + 1 < threads && started + 1 < count && started < MAX_THREADS && start(&others[started], &queue))
        started++;
    work(&queue);
    while (started)
        join(others[--started]);
    return queue.failures > 0;
}
