// The ABI of the tape: a record of one call's floating-point operations, and of how each result
// flows into the next. Only `cargo coverme accuracy` builds code that writes it.
//
// Each float in a register or in memory has a shadow, which is the number of the node that computed
// it. Shadow 0 stands for a number that is taken as exact, such as a constant or an input.
#ifndef COVERME_TAPE_H
#define COVERME_TAPE_H

#include <stdint.h>

// The operations that the tape knows, by the name of the instruction, the intrinsic or the library
// function. An operation is its index in this list.
#define COVERME_TAPE_OPERATIONS                                                                    \
  "fadd fsub fmul fdiv frem fmod fneg fpext fptrunc fma fmuladd fcmp fptosi fptoui fabs copysign " \
  "minnum minimum minimumnum fmin maxnum maximum maximumnum fmax floor ceil trunc round rint "     \
  "nearbyint roundeven sqrt cbrt hypot exp exp2 exp10 expm1 log log2 log10 log1p pow powi ldexp "  \
  "scalbn sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc"

// The flags of a place. The first three say for which orders of its operands a comparison holds.
enum {
  COVERME_TAPE_EQUAL = 1,
  COVERME_TAPE_GREATER = 2,
  COVERME_TAPE_LESS = 4,
  COVERME_TAPE_ENDS_LOOP = 8,
  COVERME_TAPE_SINGLE = 16,
};

// One operation in the code. The line is 0 within a library.
struct coverme_place {
  const char *file;
  uint32_t line;
  uint32_t column;
  uint32_t operation;
  uint32_t flags;
};

// One run of an operation. The operands that it lacks are zeros.
struct coverme_node {
  const struct coverme_place *place;
  double result;
  double operands[3];
  uint32_t shadows[3];
  // The result went where the tape cannot follow, such as into arithmetic on its bits.
  uint32_t has_escaped;
};

enum { COVERME_TAPE_NODES = 1 << 15 };

struct coverme_tape {
  // This counts node 0, which is never written.
  uint32_t count;
  // Operations were left out for lack of room.
  uint32_t is_full;
  struct coverme_node nodes[COVERME_TAPE_NODES];
};

// What the optimiser calls.
struct coverme_recorder {
  // Empties the tape, and records what this thread does from now on.
  void (*start)(void);
  const struct coverme_tape *(*stop)(void);
  // The shadow of the float of `size` bytes at `address`.
  uint32_t (*shadow_at)(const void *address, uint32_t size);
};

#pragma GCC visibility push(hidden)
extern const struct coverme_recorder coverme_tape_recorder;

// While this is set, a function that has a recorded copy hands its calls over to that.
extern uint8_t coverme_tape_is_on;

// What instrumented code calls. As with the other hooks, each object has weak definitions.

uint32_t coverme_tape_operate(const struct coverme_place *place, uint32_t first, uint32_t second,
                              uint32_t third, double result, double a, double b, double c);
void coverme_tape_escape(uint32_t shadow);

// A float is read from memory, or written to it.
uint32_t coverme_tape_load(const void *address, uint64_t bits, uint32_t size);
void coverme_tape_store(const void *address, uint64_t bits, uint32_t size, uint32_t shadow);
// With a null `from`, the bytes at `to` become exact numbers.
void coverme_tape_copy(const void *to, const void *from, uint64_t size);

// Compilers move small structs as integers. A float that becomes an integer is remembered for a
// while by its bits, and gets its shadow back if those bits become a float again.
void coverme_tape_pack(uint64_t bits, uint32_t size, uint32_t shadow);
uint32_t coverme_tape_unpack(uint64_t bits, uint32_t size);
// Integers were read from memory, either to be moved or to be computed with, or were written to it.
void coverme_tape_load_bits(const void *address, uint32_t size, uint32_t is_inspected);
void coverme_tape_store_bits(const void *address, uint32_t size);

// Shadows cross a call in numbered slots. Each is addressed to one function, so that code which is
// not instrumented cannot hand on a stale one. The address of a struct that is passed by value
// crosses in the same way.
void coverme_tape_send(const void *function, uint32_t is_result, uint32_t slot, uint64_t shadow);
uint64_t coverme_tape_receive(const void *function, uint32_t is_result, uint32_t slot);
#pragma GCC visibility pop

#endif
