// The heap of a call whose arguments are objects. The next such call takes it all back at once, so
// nothing leaks when a call is cut off. Each block ends at a page that cannot be touched, so an
// overrun faults where it happens, and damages nothing.
#include "coverme.h"

#include <stddef.h>
#include <string.h>
#include <sys/mman.h>

// NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names
void *__real_calloc(size_t count, size_t size);
void __real_free(void *memory);
// NOLINTEND(bugprone-reserved-identifier)

// Each block has a cell of its own, and the larger part of a cell is its guard.
enum { CELLS = 256, CELL_SIZE = 1 << 21, CELL_ROOM = 1 << 17 };
// A block that does not fit in a cell comes from the C library, and is only remembered.
enum { MAX_LOOSE = 64 };

static struct {
  char *cells;
  size_t sizes[CELLS];
  // The cells below `opened` can be written, and those below `used` have been given out.
  size_t opened, used;
  size_t returned[CELLS], returned_count;
  unsigned char is_returned[CELLS];
  struct {
    void *memory;
    size_t size;
  } loose[MAX_LOOSE];
  size_t loose_count;
} heap;

int coverme_heap_holds(const void *address) {
  return heap.cells != NULL &&
         (uintptr_t)address - (uintptr_t)heap.cells < (uintptr_t)CELLS * CELL_SIZE;
}

void coverme_heap_reset(void) {
  while (heap.loose_count > 0) {
    __real_free(heap.loose[--heap.loose_count].memory);
  }
  heap.used = 0;
  heap.returned_count = 0;
}

// Gives CELLS if there is none.
static size_t take_cell(void) {
  if (heap.returned_count > 0) {
    return heap.returned[--heap.returned_count];
  }
  if (heap.cells == NULL) {
    void *cells = mmap(NULL, (size_t)CELLS * CELL_SIZE, PROT_NONE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    heap.cells = cells == MAP_FAILED ? NULL : cells;
  }
  if (heap.cells != NULL && heap.used == heap.opened && heap.opened < CELLS) {
    heap.opened +=
        mprotect(heap.cells + (heap.opened * CELL_SIZE), CELL_ROOM, PROT_READ | PROT_WRITE) == 0;
  }
  return heap.used < heap.opened ? heap.used++ : CELLS;
}

void *coverme_heap_allocate(size_t size, int fill) {
  const size_t cell = size <= CELL_ROOM ? take_cell() : CELLS;
  if (cell == CELLS) {
    void *memory = __real_calloc(1, size);
    if (memory != NULL && heap.loose_count < MAX_LOOSE) {
      heap.loose[heap.loose_count].memory = memory;
      heap.loose[heap.loose_count++].size = size;
    }
    return memory;
  }
  // No type is aligned more strictly than its size, so only an odd tail is left unguarded.
  const size_t rounded = (size + sizeof(void *) - 1) / sizeof(void *) * sizeof(void *);
  heap.sizes[cell] = size;
  heap.is_returned[cell] = 0;
  return memset(heap.cells + (cell * CELL_SIZE) + CELL_ROOM - rounded, fill, rounded);
}

static size_t cell_of(const void *memory) {
  return ((uintptr_t)memory - (uintptr_t)heap.cells) / CELL_SIZE;
}

// Gives MAX_LOOSE if `memory` is not such a block.
static size_t loose_index(const void *memory) {
  for (size_t index = 0; index < heap.loose_count; index++) {
    if (heap.loose[index].memory == memory) {
      return index;
    }
  }
  return MAX_LOOSE;
}

int coverme_heap_size(const void *memory, size_t *size) {
  const size_t index = loose_index(memory);
  if (index < MAX_LOOSE) {
    *size = heap.loose[index].size;
  } else if (coverme_heap_holds(memory)) {
    *size = heap.sizes[cell_of(memory)];
  }
  return index < MAX_LOOSE || coverme_heap_holds(memory);
}

void coverme_heap_free(void *memory) {
  if (coverme_heap_holds(memory)) {
    const size_t cell = cell_of(memory);
    if (cell < heap.used && !heap.is_returned[cell]) {
      heap.is_returned[cell] = 1;
      heap.returned[heap.returned_count++] = cell;
    }
    return;
  }
  const size_t index = loose_index(memory);
  if (index < MAX_LOOSE) {
    heap.loose[index] = heap.loose[--heap.loose_count];
  }
  __real_free(memory);
}
