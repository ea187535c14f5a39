// The unguided baseline: each scalar is random bits or a special value, by the toss of a coin.
// Coverage only decides which inputs are kept. Usage: random FOLDER SEED

#include "harness.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_FRESH = 1 << 16 };

static uint64_t state;
// The edges that the current call was the first to take.
static uint32_t *fresh[MAX_FRESH];
static size_t fresh_count;

void __sanitizer_cov_trace_pc_guard_init(uint32_t *first, const uint32_t *end) {
  while (first < end)
    *first++ = 1;
}

void __sanitizer_cov_trace_pc_guard(uint32_t *edge) {
  if (*edge && fresh_count < MAX_FRESH) {
    *edge = 0;
    fresh[fresh_count++] = edge;
  }
}

// SplitMix64.
static uint64_t next(void) {
  uint64_t word = state += 0x9e3779b97f4a7c15;
  word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
  word = (word ^ word >> 27) * 0x94d049bb133111eb;
  return word ^ word >> 31;
}

static double special_float(int is_single) {
  static const double shared[] = {0, 0.5, 1, 2, M_PI, M_PI_2, INFINITY, NAN};
  static const double limits[2][4] = {{DBL_TRUE_MIN, DBL_MIN, DBL_EPSILON, DBL_MAX},
                                      {FLT_TRUE_MIN, FLT_MIN, FLT_EPSILON, FLT_MAX}};
  uint64_t word = next(), pick = word >> 8;
  double value = word & 2   ? shared[pick % 8]
                 : word & 4 ? limits[is_single][pick % 4]
                            : (double)(pick % 256) / 2;
  return word & 1 ? -value : value;
}

static uint64_t special_integer(size_t size) {
  uint64_t word = next(), lowest = UINT64_C(1) << (8 * size - 1) % 64;
  return word & 7 ? (word >> 8) % 129 - 64 : lowest - (word >> 8 & 1);
}

// Writes one scalar, and perhaps some bytes past it, and returns its size.
static size_t draw(char kind, uint8_t *to) {
  size_t size = kind == 'f' ? 4 : kind == 'd' ? 8 : kind == 'e' ? 10 : (size_t)(kind - '0');
  union {
    uint64_t words[2];
    float f;
    double d;
    long double e;
  } value = {{next(), next()}};
  if (next() & 1) {
    if (kind == 'f')
      value.f = (float)special_float(1);
    else if (kind == 'd')
      value.d = special_float(0);
    else if (kind == 'e')
      value.e = special_float(0);
    else
      value.words[0] = special_integer(size);
  }
  memcpy(to, &value, sizeof value);
  return size;
}

static void keep(const char *folder, const uint8_t *input) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%016llx", folder, (unsigned long long)state);
  FILE *file = fopen(path, "wb");
  harness_require(file && fwrite(input, harness_entry()->size, 1, file) && !fclose(file), path);
}

int main(int count, char **arguments) {
  harness_require(count == 3, "usage: random FOLDER SEED");
  state = strtoull(arguments[2], NULL, 10);
  uint8_t *input = malloc(harness_entry()->size + sizeof(long double));
  for (;; fresh_count = 0) {
    uint8_t *to = input;
    for (const char *kind = harness_entry()->layout; *kind; kind++)
      to += draw(*kind, to);
    if (!harness_call_guarded(input)) {
      // The judge counts only calls that return, so these edges are still to be had.
      while (fresh_count)
        *fresh[--fresh_count] = 1;
    } else if (fresh_count) {
      keep(arguments[1], input);
    }
  }
}
