// What the generated calls and the drivers (replay.c, fuzz.c, random.c) share.

#ifndef HARNESS_H
#define HARNESS_H

#include <stddef.h>
#include <stdint.h>

// One function under test. Its input is its scalars, in order, packed and little-endian.
struct entry {
  // Returns the function's result, or 0 if that is not a number. In place of 0 it returns NaN if
  // the call left one behind a pointer.
  double (*call)(const uint8_t *input);
  size_t size;
  // A character per scalar: 'f', 'd' or 'e' for a float, or '0' plus an integer's bytes.
  const char *layout;
};

// Generated.
extern const struct entry harness_entries[];

// The entry that a fuzzer works on: the one whose index is in HARNESS_ENTRY.
const struct entry *harness_entry(void);

// The memory behind a call's `index`th pointer, between two pages that fault.
void *harness_buffer(size_t index);

// Calls that entry, and counts the call in the file that HARNESS_METER names.
void harness_call(const uint8_t *input);

// The same, surviving a crash or a hang of a few milliseconds. Says whether the call returned.
int harness_call_guarded(const uint8_t *input);

// Ends the process if a system call of the harness itself failed.
void harness_require(int succeeded, const char *what);

#endif
