// Prints a digest of all that the only entry gives back. Usage: digest FILE DOUBLES
//
// FILE holds inputs end to end. DOUBLES is how many the entry writes behind its first pointer.
// A crash ends the process with its signal, and a hang with SIGPROF.

#include "harness.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

enum { MAX_INPUT_BYTES = 1024, CALLS_PER_SECOND = 1024 };

// All NaNs are one.
static uint64_t mix(uint64_t digest, double value) {
  uint64_t bits = 1;
  if (value == value)
    memcpy(&bits, &value, sizeof bits);
  digest = (digest ^ bits) * UINT64_C(0x9e3779b97f4a7c15);
  return digest ^ digest >> 32;
}

int main(int count, char **arguments) {
  const struct entry *entry = &harness_entries[0];
  harness_require(count == 3 && entry->size <= MAX_INPUT_BYTES, "usage: digest FILE DOUBLES");
  FILE *file = fopen(arguments[1], "rb");
  harness_require(file != NULL, arguments[1]);
  const size_t written = strtoul(arguments[2], NULL, 10);
  const double *buffer = harness_buffer(0);

  uint8_t input[MAX_INPUT_BYTES];
  uint64_t digest = 0;
  for (size_t calls = 0; fread(input, entry->size, 1, file) == 1; calls++) {
    // The limit is on processor time, so a busy machine makes no hangs.
    if (calls % CALLS_PER_SECOND == 0)
      setitimer(ITIMER_PROF, &(struct itimerval){.it_value = {.tv_sec = 1}}, NULL);
    digest = mix(digest, entry->call(input));
    for (size_t i = 0; i < written; i++)
      digest = mix(digest, buffer[i]);
  }
  printf("%llx\n", (unsigned long long)digest);
  return 0;
}
