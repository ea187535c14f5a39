// A line that says DEAD has a branch that must be proved unreachable, and no other line may.
#include <fenv.h>
#include <math.h>
#include <setjmp.h>

#define HI(x) (*(1 + (int *)&x))
static double huge = 1e300;
static const int table[4] = {3, 5, 7, 11};

// The branch of k_cos.c that the paper's introduction gives up on.
double tiny(double x) {
  if ((HI(x) & 0x7fffffff) < 0x3e400000) {
    if (((int)x) == 0) return 1; // DEAD
    if (huge + x > 1) return 2;  // DEAD
  }
  return x;
}

int quadrant(int n) {
  switch (n & 1) { // DEAD
  case 0: return 4;
  case 1: return 5;
  }
  return 0;
}

int lookup(unsigned i) { return table[i & 3] == 6 ? 1 : 0; }     // DEAD
int magnitude(double x) { return fabs(x) < 0 ? 1 : 0; }          // DEAD
int again(int *p) { return *p > 3 && *p < 2 ? 1 : 0; }           // DEAD
static int half(unsigned n) { return n > 200 ? 100 : n / 2; }    // DEAD
int caller(unsigned n) { return half(n & 127) > 63 ? 1 : 0; }    // DEAD

// No search from this state takes what follows, but some program does.
int mode;
static int calls;
static volatile int port;
static void (*hook)(int *);
static jmp_buf back;
void count(void) { calls++; }
void install(void (*function)(int *)) { hook = function; }
int global(void) { return mode == 7 ? 1 : 0; }
int written(void) { return calls == 1 << 30 ? 1 : 0; }
int device(void) { return port == 0 && port == 1 ? 1 : 0; }
int aliased(int *p, int *q) { *p = 1; *q = 2; return *p == 2 ? 1 : 0; }
int escaped(void) { int n = 0; if (hook) hook(&n); return n ? 1 : 0; }
int looped(void) { int n = 0; for (int i = 0; i < mode; i++) n += 2; return n ? 1 : 0; }
int jumped(void) { int n = 0; if (setjmp(back)) return n; n = 1; if (hook) hook(&n); return 0; }

// Nothing follows from what C leaves undefined.
int shifted(int n) { return (1u << n) == 3 ? 1 : 0; }
int converted(double x) { return x > 1e12 && (int)x == 5 ? 1 : 0; }
int uninitialised(void) { int n; return n == 9 ? 1 : 0; }
int unset(int c) { int a[100]; if (c) a[0] = 1; return a[0] == 1 ? 1 : 0; }
int beyond(unsigned i) { return table[4 + (i & 1)] == 123456 ? 1 : 0; }
int promised(int n) { if (mode < 0) __builtin_unreachable(); return mode < 0 ? n : 0; }

int upward(void) {
  double one = 1, small = 1e-300;
  if (mode) fesetround(FE_UPWARD);
  return one + small > one ? 1 : 0;
}
