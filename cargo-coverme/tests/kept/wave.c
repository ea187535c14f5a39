/* What report.json was made from. Editing this file makes its digest there wrong. */

#include <stdlib.h>

static double fold(double x) {
  if (x > 100)
    abort();
  return x < 0 ? -x : x;
}

double crest(double x) {
  if (x > 1 && x < 0)
    return 0;
  return fold(x);
}

double trough(double x) {
  if (x >= 0 && x <= 50)
    return -fold(x);
  return 0;
}

int ripples(double x) {
  int count = 0;
  for (int step = 0; step < 4; step++)
    count += x > step;
  return count > 9 ? -1 : count;
}
