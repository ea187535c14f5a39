// Runs saved calls and prints how each one ended. Usage: replay FILE CALLS MILLISECONDS
//
// A call in FILE is a 32-bit index of an entry, then its input. A build with coverage records only
// the calls that return: gcov derives most counts from flow conservation, which a call that is cut
// short would break.

#define _GNU_SOURCE
#include "harness.h"

#include <fcntl.h>
#include <fenv.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

struct outcome {
  double result;
  int raised_invalid;
  // How the process ended, if the call ended it.
  const char *failure;
};

struct progress {
  size_t current;
  struct outcome outcomes[];
};

static struct progress *progress;
static size_t calls;
static const uint8_t *records;
static struct itimerval limit;

// When the target calls exit, this runs before the coverage runtime's own handler.
static void skip_recording(void) {
  if (progress->current < calls)
    _exit(0);
}

static void run_from(size_t first) {
  harness_require(freopen("/dev/null", "w", stdout) != NULL, "/dev/null");
  atexit(skip_recording);
  const uint8_t *at = records;
  for (size_t i = 0; i < calls; i++) {
    uint32_t index;
    memcpy(&index, at, sizeof index);
    const uint8_t *input = at + sizeof index;
    at = input + harness_entries[index].size;
    if (i < first || progress->outcomes[i].failure)
      continue;
    progress->current = i;
    // The limit is on processor time, so a busy machine makes no hangs.
    setitimer(ITIMER_PROF, &limit, NULL);
    fesetenv(FE_DFL_ENV);
    progress->outcomes[i].result = harness_entries[index].call(input);
    progress->outcomes[i].raised_invalid = fetestexcept(FE_INVALID) != 0;
  }
  setitimer(ITIMER_PROF, &(struct itimerval){0}, NULL);
  progress->current = calls;
  if (first > 0)
    _exit(0);
  exit(0);
}

// Goes on after each failure, and then starts over, until one process has run all that return.
static void run_all(void) {
  for (size_t first = 0;;) {
    pid_t child = fork();
    harness_require(child >= 0, "fork");
    if (child == 0)
      run_from(first);
    int status;
    harness_require(waitpid(child, &status, 0) == child, "waitpid");
    if (progress->current < calls) {
      const char *by_signal = WTERMSIG(status) == SIGPROF ? "hung" : "crashed";
      progress->outcomes[progress->current].failure = WIFEXITED(status) ? "exited" : by_signal;
      first = progress->current + 1;
    } else if (first > 0) {
      first = 0;
    } else {
      return;
    }
  }
}

int main(int count, char **arguments) {
  harness_require(count == 4, "usage: replay FILE CALLS MILLISECONDS");
  calls = strtoul(arguments[2], NULL, 10);
  long milliseconds = strtol(arguments[3], NULL, 10);
  limit.it_value = (struct timeval){milliseconds / 1000, milliseconds % 1000 * 1000};
  int file = open(arguments[1], O_RDONLY);
  harness_require(file >= 0, arguments[1]);
  if (calls)
    records = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ, MAP_PRIVATE, file, 0);
  progress = mmap(NULL, sizeof *progress + calls * sizeof(struct outcome), PROT_READ | PROT_WRITE,
                  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  harness_require(records != MAP_FAILED && progress != MAP_FAILED, "mmap");

  run_all();
  for (size_t i = 0; i < calls; i++) {
    const struct outcome *outcome = &progress->outcomes[i];
    unsigned long long bits;
    memcpy(&bits, &outcome->result, sizeof bits);
    if (outcome->failure)
      puts(outcome->failure);
    else
      printf("returned %llx %d\n", bits, outcome->raised_invalid);
  }
  fflush(stdout);
  // This process ran nothing, and must not write over the record of the one that did.
  _exit(0);
}
