// Writes the tape, and carries shadows through memory, integers and calls.
//
// Wherever a shadow is knowingly lost, its node is marked as escaped. The analysis then takes that
// result as exact on every route, so that two copies of one number never disagree.
#include "coverme_tape.h"

#include <stddef.h>
#include <string.h>

enum { SHADOW_CELLS = 1 << 16, PACKED_FLOATS = 8, CALL_SLOTS = 64, FLOAT_STEP = sizeof(float) };

// The shadow of one float in memory. It holds only while the memory still has these bits.
struct shadow_cell {
  const char *address;
  uint64_t bits;
  uint32_t recording;
  uint16_t shadow;
  uint16_t size;
};
_Static_assert(COVERME_TAPE_NODES <= UINT16_MAX + 1, "a cell holds any shadow");

struct packed_float {
  uint64_t bits;
  uint32_t size;
  uint32_t shadow;
};

struct call_slot {
  const void *function;
  uint64_t shadow;
  uint32_t recording;
  uint32_t is_result;
};

static struct coverme_tape tape;
static struct shadow_cell shadow_cells[SHADOW_CELLS];
static struct packed_float packed_floats[PACKED_FLOATS];
static uint32_t packed_count;
static struct call_slot call_slots[CALL_SLOTS];
// The number of this recording. Cells and slots of earlier ones count as empty.
static uint32_t recording;
static void *recorded_thread;

uint8_t coverme_tape_is_on;

static int is_recording(void) { return recorded_thread == __builtin_thread_pointer(); }

static struct shadow_cell *cell_for(const char *address) {
  const uintptr_t index = (uintptr_t)address / FLOAT_STEP;
  return &shadow_cells[(index + index / SHADOW_CELLS * 40503) % SHADOW_CELLS];
}

static struct shadow_cell *live_cell(const char *address) {
  struct shadow_cell *cell = cell_for(address);
  return cell->recording == recording && cell->address == address ? cell : NULL;
}

static uint64_t bits_at(const char *address, uint32_t size) {
  uint64_t wide = 0;
  uint32_t narrow = 0;
  if (size == sizeof wide) {
    memcpy(&wide, address, sizeof wide);
  } else {
    memcpy(&narrow, address, sizeof narrow);
  }
  return wide | narrow;
}

static int is_current(const struct shadow_cell *cell) {
  return bits_at(cell->address, cell->size) == cell->bits;
}

static uint32_t shadow_of(const char *address, uint64_t bits, uint32_t size) {
  const struct shadow_cell *cell = live_cell(address);
  return cell != NULL && cell->bits == bits && cell->size == size ? cell->shadow : 0;
}

static void set_shadow(const char *address, uint64_t bits, uint32_t size, uint32_t shadow) {
  struct shadow_cell *cell = cell_for(address);
  if (shadow != 0) {
    if (cell->recording == recording && cell->address != address) {
      coverme_tape_escape(cell->shadow);
    }
    *cell = (struct shadow_cell){address, bits, recording, (uint16_t)shadow, (uint16_t)size};
  } else if (cell->address == address) {
    cell->recording = 0;
  }
}

uint32_t coverme_tape_operate(const struct coverme_place *place, uint32_t first, uint32_t second,
                              uint32_t third, double result, double a, double b, double c) {
  const uint32_t orders = COVERME_TAPE_EQUAL | COVERME_TAPE_GREATER | COVERME_TAPE_LESS;
  const int compares_exact_numbers = (place->flags & orders) != 0 && (first | second) == 0;
  if (!is_recording() || compares_exact_numbers) {
    return 0;
  }
  if (tape.count >= COVERME_TAPE_NODES) {
    tape.is_full = 1;
    return 0;
  }
  tape.nodes[tape.count] =
      (struct coverme_node){place, result, {a, b, c}, {first, second, third}, 0};
  return tape.count++;
}

void coverme_tape_escape(uint32_t shadow) {
  if (is_recording() && shadow != 0 && shadow < COVERME_TAPE_NODES) {
    tape.nodes[shadow].has_escaped = 1;
  }
}

uint32_t coverme_tape_load(const void *address, uint64_t bits, uint32_t size) {
  return is_recording() ? shadow_of(address, bits, size) : 0;
}

void coverme_tape_store(const void *address, uint64_t bits, uint32_t size, uint32_t shadow) {
  if (is_recording()) {
    set_shadow(address, bits, size, shadow);
  }
}

void coverme_tape_copy(const void *to, const void *from, uint64_t size) {
  const uint64_t count = size / FLOAT_STEP;
  if (!is_recording() || tape.count == 1) {
    return;
  }
  if (count > SHADOW_CELLS) {
    tape.is_full = 1;
    return;
  }
  // The two may overlap, as for `memmove`.
  const int is_backwards = (uintptr_t)to > (uintptr_t)from;
  for (uint64_t step = 0; step < count; step++) {
    const uint64_t offset = (is_backwards ? count - 1 - step : step) * FLOAT_STEP;
    const struct shadow_cell *cell = from != NULL ? live_cell((const char *)from + offset) : NULL;
    const struct shadow_cell source = cell != NULL ? *cell : (struct shadow_cell){0};
    set_shadow((const char *)to + offset, source.bits, source.size, source.shadow);
  }
}

void coverme_tape_pack(uint64_t bits, uint32_t size, uint32_t shadow) {
  if (is_recording()) {
    packed_floats[packed_count++ % PACKED_FLOATS] = (struct packed_float){bits, size, shadow};
  }
}

uint32_t coverme_tape_unpack(uint64_t bits, uint32_t size) {
  // Too many integers are zero for that to identify a float.
  if (!is_recording() || bits == 0) {
    return 0;
  }
  const struct packed_float *found = NULL;
  for (uint32_t index = 0; index < PACKED_FLOATS && index < packed_count; index++) {
    const struct packed_float *each = &packed_floats[index];
    if (each->bits != bits || each->size != size) {
      continue;
    }
    if (found != NULL && found->shadow != each->shadow) {
      coverme_tape_escape(found->shadow);
      coverme_tape_escape(each->shadow);
    }
    found = each;
  }
  return found != NULL ? found->shadow : 0;
}

void coverme_tape_load_bits(const void *address, uint32_t size, uint32_t is_inspected) {
  if (!is_recording()) {
    return;
  }
  const char *start = address;
  // The integer may be the second half of a double.
  const struct shadow_cell *before = is_inspected ? live_cell(start - FLOAT_STEP) : NULL;
  if (before != NULL && before->size == sizeof(double) && is_current(before)) {
    coverme_tape_escape(before->shadow);
  }
  for (uint32_t offset = 0; offset + FLOAT_STEP <= size; offset += FLOAT_STEP) {
    const struct shadow_cell *cell = live_cell(start + offset);
    if (cell == NULL || !is_current(cell)) {
      continue;
    }
    if (is_inspected) {
      coverme_tape_escape(cell->shadow);
    } else if (offset + cell->size <= size) {
      coverme_tape_pack(cell->bits, cell->size, cell->shadow);
    }
  }
}

void coverme_tape_store_bits(const void *address, uint32_t size) {
  if (!is_recording()) {
    return;
  }
  const char *start = address;
  coverme_tape_copy(start, NULL, size);
  if (packed_count == 0) {
    return;
  }
  // A driver hands over each result as its bits, widened to 128. That may well be a zero.
  const struct packed_float *last = &packed_floats[(packed_count - 1) % PACKED_FLOATS];
  const uint64_t widened[2] = {last->bits, 0};
  if (size == sizeof widened && memcmp(start, widened, sizeof widened) == 0) {
    set_shadow(start, last->bits, last->size, last->shadow);
    return;
  }
  for (uint32_t width = sizeof(float); width <= sizeof(double); width *= 2) {
    for (uint32_t offset = 0; offset + width <= size; offset += width) {
      const uint64_t bits = bits_at(start + offset, width);
      const uint32_t shadow = coverme_tape_unpack(bits, width);
      if (shadow != 0) {
        set_shadow(start + offset, bits, width, shadow);
      }
    }
  }
}

void coverme_tape_send(const void *function, uint32_t is_result, uint32_t slot, uint64_t shadow) {
  if (is_recording() && slot < CALL_SLOTS) {
    call_slots[slot] = (struct call_slot){function, shadow, recording, is_result};
  }
}

static int is_addressed(const struct call_slot *slot, const void *function, uint32_t is_result) {
  return slot->recording == recording && slot->function == function && slot->is_result == is_result;
}

uint64_t coverme_tape_receive(const void *function, uint32_t is_result, uint32_t slot) {
  if (!is_recording() || slot >= CALL_SLOTS) {
    return 0;
  }
  if (is_addressed(&call_slots[slot], function, is_result)) {
    call_slots[slot].recording = 0;
    return call_slots[slot].shadow;
  }
  // A function that sent no result is not instrumented, and has taken its arguments out of sight.
  for (struct call_slot *each = call_slots;
       is_result && each < call_slots + CALL_SLOTS && is_addressed(each, function, 0); each++) {
    coverme_tape_escape(each->shadow < COVERME_TAPE_NODES ? (uint32_t)each->shadow : 0);
    each->recording = 0;
  }
  return 0;
}

static void start_tape(void) {
  recording = recording == UINT32_MAX ? 1 : recording + 1;
  tape.count = 1;
  tape.is_full = 0;
  packed_count = 0;
  recorded_thread = __builtin_thread_pointer();
  coverme_tape_is_on = 1;
}

static const struct coverme_tape *stop_tape(void) {
  recorded_thread = NULL;
  coverme_tape_is_on = 0;
  return &tape;
}

static uint32_t shadow_at(const void *address, uint32_t size) {
  return shadow_of(address, bits_at(address, size), size);
}

const struct coverme_recorder coverme_tape_recorder = {start_tape, stop_tape, shadow_at};
