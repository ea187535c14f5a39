// With coverme_tape.h, the only definition of the ABI between instrumented code, the runtime and
// the optimiser.
#ifndef COVERME_H
#define COVERME_H

#include "coverme_tape.h"

#include <stddef.h>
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

// The flags in a site's `armed` byte. With a fence flag set, the call ends as if by `abort` when
// the condition is about to have that outcome.
enum { COVERME_ARMED = 1, COVERME_FENCE_FALSE = 2, COVERME_FENCE_TRUE = 4 };

// One per object file. Every field is one pointer wide, so the pass fills it as an array.
struct coverme_module {
  struct coverme_module *next;
  // JSON: the functions, their signatures and control flow, and the sites. If the module's code is
  // put off, this is "@" and its key, and both texts are in files.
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

// A comparison of `fabs(x)` adds these flags to its outcome. They pass on the sign of `x`, which
// tells the optimiser on which side of a narrow interval `x` lies.
enum { COVERME_LEFT_IS_SIZE = 2, COVERME_RIGHT_IS_SIZE = 4, COVERME_SIZE_OF_NEGATIVE = 8 };

// A site reports a `long double` of x86 as the bits of a double that keeps its order and its class.
// `float::x87::fold` describes the mapping, and must give the same.
uint64_t coverme_fold(uint64_t significand, uint64_t sign_and_exponent);

// That double. `rest` gets the place of the number among all that have the same one.
static inline uint64_t coverme_folded(uint64_t significand, uint64_t sign_and_exponent,
                                      uint64_t *rest) {
  enum { EDGE = 64, SQUEEZE = 241, EXTRA = 2048, TOP = 0x7fff, LOW = 1 + EDGE * SQUEEZE };
  enum { HIGH = TOP - EDGE * SQUEEZE, DOUBLE_TOP = 0x7ff };
  const uint64_t exponent = sign_and_exponent & TOP;
  const uint64_t fraction = significand << 1 >> 1;
  uint64_t field = exponent == 0 ? 0 : exponent == TOP ? DOUBLE_TOP : exponent - LOW + 1 + EDGE;
  uint64_t low = fraction / EXTRA;
  *rest = fraction % EXTRA;
  if (exponent == 0 || exponent == TOP) {
    low += low == 0 && fraction != 0;
  } else if (exponent < LOW || exponent >= HIGH) {
    const uint64_t binades = exponent - (exponent < LOW ? 1 : HIGH);
    const uint64_t place = (binades % SQUEEZE) << 52 | low;
    field = binades / SQUEEZE + (exponent < LOW ? 1 : DOUBLE_TOP - EDGE);
    low = place / SQUEEZE;
    *rest += place % SQUEEZE * EXTRA;
  }
  return sign_and_exponent >> 15 << 63 | field << 52 | low;
}

// The steps that the call has left. It counts down at loop headers and function entries.
extern uint64_t coverme_fuel;
void coverme_out_of_fuel(void);

// Called by the code that tests a function's `requires` and `ensures`. It passes all ones while it
// tests the first kind, and the number, from 1, of each of the second kind before it tests that. It
// passes 0 once they hold.
void coverme_judging(uint32_t verdict);

// Called by the Rust panic hook, before unwinding or aborting.
void coverme_panicking(const char *file, uint64_t file_size, uint32_t line, const char *message,
                       uint64_t message_size);

// The linker sends the target's calls of each of these to `__wrap_NAME`. The runtime defines that
// weakly, and the pass gives the same name to a target's own definition, which then comes first.
#define COVERME_WRAPPED                                                                            \
  "malloc calloc realloc free printf fprintf exit _exit _Exit quick_exit abort __assert_fail"

// The runtime's own heap, which serves a call that asks for it.

#pragma GCC visibility push(hidden)
void coverme_heap_reset(void);
void *coverme_heap_allocate(size_t size, int fill);
// Also takes a block of the C library's.
void coverme_heap_free(void *memory);
// Gives 0 if `memory` is not a block of this heap.
int coverme_heap_size(const void *memory, size_t *size);
// Whether `address` is in a guarded block or in its guard.
int coverme_heap_holds(const void *address);
#pragma GCC visibility pop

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

// How many bytes the target may allocate, beyond what its process already holds.
enum { COVERME_MEMORY = 384 << 20 };

enum { COVERME_TEXT_SIZE = 512, COVERME_CALLERS = 48 };

struct coverme_call {
  coverme_thunk thunk;
  void *frame;
  void *result;
  coverme_pen pen;
  void *observer;
  // Before the call, the steps allowed. After it, the steps left.
  uint64_t fuel;
  // Set if the code is known not to change the floating-point modes, which saves the slow check of
  // them.
  uint32_t keeps_modes;
  // The rounding mode in which the call starts: to nearest, downward, upward or toward zero.
  uint32_t rounding;
  // Set if nobody will read what the call prints.
  uint32_t is_hushed;
  // Set if the call's allocations may all be taken back when the next such call starts.
  uint32_t uses_own_heap;
  // The byte with which that heap fills a block from `malloc`.
  uint32_t heap_fill;
  // The cost of the call's allocations, in steps, is added to this. It is not taken from `fuel`.
  uint64_t surcharge;

  // What the call last gave to `coverme_judging`, or 0.
  uint32_t verdict;

  // The rest is set only by a call that does not return.

  // The signal or the exit status.
  int32_t code;
  // With `file` and `message`: for a panic or a failed C assertion. An uncaught C++ exception has
  // only a message.
  uint32_t line;
  // The last instruction run in the target, as an offset into its library; 0 if unknown.
  uint64_t place;
  // All ones if the processor does not say, as for an address that no memory could have.
  uint64_t fault_address;
  // The fault was at the end of the stack.
  uint32_t stack_overflow;
  // The fault was near a block of the runtime's heap.
  uint32_t heap_overflow;
  // For a panic, unless the call is hushed: the calls in progress, innermost first, as `place` is.
  uint64_t callers[COVERME_CALLERS];
  char file[COVERME_TEXT_SIZE];
  char message[COVERME_TEXT_SIZE];
};

struct coverme_runtime {
  struct coverme_module *modules;
  // Installs the signal handlers of this process, and returns 0 on success. A call times out if it
  // takes no steps for the given processor time; 0 means no limit. It also times out on SIGURG,
  // which is how another process ends a call that is blocked.
  int (*supervise)(uint32_t timeout_milliseconds);
  enum coverme_ending (*call)(struct coverme_call *call);
  const struct coverme_recorder *recorder;
  // Within a call: whether its sites are reported from now on. Each call starts with them reported.
  void (*listen)(int is_on);
};

// `trampoline` is null for a library without Rust.
const struct coverme_runtime *coverme_open(coverme_trampoline trampoline);

#ifdef __cplusplus
}
#endif

#endif
