// Buffers, a count of calls, and recovery from crashes and hangs.

#define _GNU_SOURCE
#include "harness.h"

#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { BUFFERS = 32, BUFFER_BYTES = 1 << 16, TICK_NANOSECONDS = 2000000 };

// Shared with xtask through a file, so that it outlives a killed or restarted fuzzer.
struct meter {
  uint64_t calls;
  // Since the epoch. A tool's clock starts here, which forgives it its start-up.
  uint64_t first_call_nanoseconds;
};

static volatile struct meter *meter;
static sigjmp_buf escape;
static volatile sig_atomic_t is_inside;

void harness_require(int succeeded, const char *what) {
  if (!succeeded) {
    perror(what);
    _exit(125);
  }
}

void *harness_buffer(size_t index) {
  static char *buffers[BUFFERS];
  harness_require(index < BUFFERS, "too many pointers");
  if (!buffers[index]) {
    char *pages = mmap(NULL, 3 * BUFFER_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    harness_require(pages != MAP_FAILED, "mmap");
    buffers[index] = pages + BUFFER_BYTES;
    harness_require(!mprotect(buffers[index], BUFFER_BYTES, PROT_READ | PROT_WRITE), "mprotect");
  }
  return buffers[index];
}

const struct entry *harness_entry(void) {
  static const struct entry *entry;
  if (!entry) {
    const char *index = getenv("HARNESS_ENTRY");
    entry = &harness_entries[index ? strtoul(index, NULL, 10) : 0];
  }
  return entry;
}

static void open_meter(void) {
  const char *path = getenv("HARNESS_METER");
  int file = path ? open(path, O_RDWR) : -1;
  harness_require(file >= 0, "HARNESS_METER");
  meter = mmap(NULL, sizeof *meter, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  harness_require(meter != MAP_FAILED, "mmap");
  close(file);
  if (!meter->first_call_nanoseconds) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    meter->first_call_nanoseconds = now.tv_sec * UINT64_C(1000000000) + now.tv_nsec;
  }
}

void harness_call(const uint8_t *input) {
  if (!meter)
    open_meter();
  meter->calls++;
  is_inside = 1;
  harness_entry()->call(input);
  is_inside = 0;
}

static void on_fault(int number) {
  if (!is_inside)
    _exit(128 + number);
  is_inside = 0;
  siglongjmp(escape, 1);
}

// A call that sees two ticks is taken for a hang. libFuzzer's own limit cannot be under a second.
static void on_tick(int number) {
  static uint64_t calls_at_last_tick;
  if (!is_inside)
    return;
  if (meter->calls == calls_at_last_tick)
    on_fault(number);
  calls_at_last_tick = meter->calls;
}

static void guard(void) {
  static char spare_stack[1 << 16];
  sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, NULL);
  // With no signal blocked in a handler, the jump out of it has no mask to save and restore.
  struct sigaction action = {.sa_flags = SA_NODEFER | SA_ONSTACK | SA_RESTART};
  action.sa_handler = on_fault;
  const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
  for (size_t i = 0; i < sizeof faults / sizeof *faults; i++)
    sigaction(faults[i], &action, NULL);

  action.sa_handler = on_tick;
  sigaction(SIGRTMIN, &action, NULL);
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN};
  timer_t timer;
  harness_require(!timer_create(CLOCK_MONOTONIC, &event, &timer), "timer_create");
  struct timespec tick = {.tv_nsec = TICK_NANOSECONDS};
  timer_settime(timer, 0, &(struct itimerspec){tick, tick}, NULL);
}

int harness_call_guarded(const uint8_t *input) {
  if (!meter)
    guard();
  if (sigsetjmp(escape, 0))
    return 0;
  harness_call(input);
  return 1;
}
