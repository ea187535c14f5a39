// The fuzz target, for libFuzzer and for AFL++'s persistent driver.

#include "harness.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static uint8_t *padded;
  size_t wanted = harness_entry()->size;
  // A short input is padded, not refused, so that no run is wasted.
  if (size < wanted) {
    if (!padded)
      padded = malloc(wanted);
    memset(padded, 0, wanted);
    data = memcpy(padded, data, size);
  }
#ifdef FOR_AFL
  // The driver warms each new process up with a dummy input, which might crash every one of them.
  static int is_warm;
  // Between runs the process is stopped, and would stay so for ever if its fork server were killed.
  if (!is_warm)
    prctl(PR_SET_PDEATHSIG, SIGKILL);
  // The fork server goes on past crashes and hangs by itself.
  if (is_warm || size >= wanted)
    harness_call(data);
  is_warm = 1;
  return 0;
#else
  // -1 keeps the input out of the corpus, where its mutants would hang too.
  return harness_call_guarded(data) ? 0 : -1;
#endif
}
