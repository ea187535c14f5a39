// The only definition of the ABI between instrumented code, the runtime and the optimiser.
#ifndef COVERME_H
#define COVERME_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// What the pass emits.

// Calls one function with the parameters laid out in `frame`, and stores what it returns.
typedef void (*coverme_thunk)(void *frame, void *result);

struct coverme_global {
  void *address;
  uint64_t size;
};

// The bits of a site's byte. A fence ends the call, as `abort` would, when a condition is about to
// go that way.
enum { COVERME_ARMED = 1, COVERME_FENCE_FALSE = 2, COVERME_FENCE_TRUE = 4 };

// One per object file. Every field is one pointer wide, so the pass fills it as an array.
struct coverme_module {
  struct coverme_module *next;
  // JSON: the functions, their signatures and control flow, and the sites.
  const char *table;
  // JSON: the code of the same functions in the same order, for `--prove`.
  const char *ir;
  // One byte per site. While it is zero the site costs one test and makes no call.
  uint8_t *armed;
  // One per function of the table; null where there is none.
  const coverme_thunk *thunks;
  const struct coverme_global *globals;
  // Added to this module's site numbers. Set by the optimiser.
  uint64_t first_site;
};

// What instrumented code calls. Each object also has weak definitions that do nothing, so that it
// still links into a program without the runtime, such as one made by a configure step.

void coverme_register(struct coverme_module *module);

// An armed site reports its two operands and its `outcome`: 0 or 1 for a condition, the value for
// a switch, the result for an arithmetic operation. It then goes on with the outcome that is
// returned.
uint64_t coverme_site(const struct coverme_module *module, uint32_t site, uint64_t outcome,
                      uint64_t left, uint64_t right);

// A comparison of `fabs(x)` adds these to its outcome. The sign that `fabs` drops tells the
// optimiser on which side of a narrow band it is.
enum { COVERME_LEFT_IS_SIZE = 2, COVERME_RIGHT_IS_SIZE = 4, COVERME_SIZE_OF_NEGATIVE = 8 };

// Counts down at loop headers and function entries.
extern uint64_t coverme_fuel;
void coverme_out_of_fuel(void);

// Called by the Rust panic hook, before unwinding or aborting.
void coverme_panicking(const char *file, uint64_t file_size, uint32_t line, const char *message,
                       uint64_t message_size);

// What the optimiser calls.

typedef uint64_t (*coverme_pen)(void *observer, uint32_t site, uint64_t outcome, uint64_t left,
                                uint64_t right);

// Runs a thunk, and returns 1 if a Rust panic unwound out of it.
typedef int (*coverme_trampoline)(coverme_thunk thunk, void *frame, void *result);

enum coverme_ending {
  COVERME_RETURNED,
  COVERME_OUT_OF_FUEL,
  COVERME_TIMED_OUT,
  COVERME_SIGNALLED,
  COVERME_ABORTED,
  COVERME_EXITED,
  COVERME_PANICKED,
};

enum { COVERME_TEXT_SIZE = 512 };

struct coverme_call {
  coverme_thunk thunk;
  void *frame;
  void *result;
  coverme_pen pen;
  void *observer;
  // The steps allowed; afterwards, the steps left.
  uint64_t fuel;
  // The code is known to leave the floating-point modes alone, which are slow to read.
  uint32_t keeps_modes;
  // Nobody will read what the call prints.
  uint32_t is_hushed;
  // Grows by the steps that the call's allocations are worth, though they take none.
  uint64_t surcharge;

  // The rest is set only by a call that does not return.

  // The signal or the exit status.
  int32_t code;
  // With `file` and `message`: for a panic or a failed C assertion. An uncaught C++ exception has
  // only a message.
  uint32_t line;
  // The last instruction run in the target, as an offset into its library; 0 if unknown.
  uint64_t place;
  uint64_t fault_address;
  // The fault was at the end of the stack.
  uint32_t stack_overflow;
  char file[COVERME_TEXT_SIZE];
  char message[COVERME_TEXT_SIZE];
};

struct coverme_runtime {
  struct coverme_module *modules;
  // Takes over this process's signals. A call times out when it takes no steps in so much processor
  // time, or when SIGURG comes, which is how another process ends one that is blocked. A timeout of
  // 0 is none. Returns 0 on success.
  int (*supervise)(uint32_t timeout_milliseconds);
  enum coverme_ending (*call)(struct coverme_call *call);
};

// `trampoline` is null for a library without Rust.
const struct coverme_runtime *coverme_open(coverme_trampoline trampoline);

#ifdef __cplusplus
}
#endif

#endif
