/* Written by `cargo coverme export`, checksum 9acfc9699e07bfe8. From `cargo coverme`, functions: 3. */
/* Compile this file together with the sources that it tests, and run it.
 * Each row names the branch that it is for, then the arguments, then the recorded results.
 * Findings are ignored tests: give a test's name to run it. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* How far apart two finite results may be. At 0 they must agree bit for bit. */
#define MAX_ULP 0u

#define INF __builtin_inf()
#define QNAN __builtin_nan("")
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* The current row. Volatile, or an optimiser works out sin(1.0) itself and never calls yours. */
static volatile size_t coverme_at;
static const char *coverme_running;
static int coverme_failures;

static void coverme_fail(const char *branch, const char *how) {
    printf("FAILED %s, %s: %s\n", coverme_running, branch, how);
    coverme_failures++;
}

/* How a row's process ends. Any other status means that the call did not return. */
#define ROW_PASSED 100
#define ROW_FAILED 101

/* Each row gets a process of its own, as in the search, so that none sees what another left in a
 * global. True in that process; in this one, it waits for the verdict. */
static int coverme_begin_row(const char *branch) {
    char how[48];
    int status;
    pid_t child;
    fflush(stdout);
    child = fork();
    if (child == 0) {
        coverme_failures = 0;
        return 1;
    }
    if (child < 0 || waitpid(child, &status, 0) < 0) {
        perror("cannot run a row");
        exit(2);
    }
    if (WIFSIGNALED(status)) {
        sprintf(how, "killed by signal %d", WTERMSIG(status));
        coverme_fail(branch, how);
    } else if (WEXITSTATUS(status) == ROW_FAILED) {
        coverme_failures++;
    } else if (WEXITSTATUS(status) != ROW_PASSED) {
        sprintf(how, "exited with %d", WEXITSTATUS(status));
        coverme_fail(branch, how);
    }
    return 0;
}

static void coverme_end_row(void) {
    exit(coverme_failures ? ROW_FAILED : ROW_PASSED);
}

/* A float's place among all floats of its size, which is 4, 8 or x87's 10 bytes. */
__attribute__((unused)) static __int128_t coverme_rank(const void *value, size_t size) {
    __int128_t bits = 0, one = 1, sign = one << (8 * size - 1), magnitude;
    memcpy(&bits, value, size);
    magnitude = bits & (sign - 1);
    if (size == 10) magnitude = (magnitude >> 64 << 63) | (magnitude & ((one << 63) - 1));
    return bits & sign ? -magnitude : magnitude;
}

/* Any NaN equals any NaN. */
static void coverme_check_f32(const char *branch, float actual, float expected) {
    __int128_t gap = coverme_rank(&actual, 4) - coverme_rank(&expected, 4);
    int finite = __builtin_isfinite(actual) && __builtin_isfinite(expected);
    char how[96];
    if (memcmp(&actual, &expected, 4) == 0) return;
    if (__builtin_isnan(actual) && __builtin_isnan(expected)) return;
    if (MAX_ULP > 0 && finite && (gap < 0 ? -gap : gap) <= MAX_ULP) return;
    sprintf(how, "got %.9Lg, recorded %.9Lg", (long double)actual, (long double)expected);
    coverme_fail(branch, how);
}

/* Any NaN equals any NaN. */
static void coverme_check_f64(const char *branch, double actual, double expected) {
    __int128_t gap = coverme_rank(&actual, 8) - coverme_rank(&expected, 8);
    int finite = __builtin_isfinite(actual) && __builtin_isfinite(expected);
    char how[96];
    if (memcmp(&actual, &expected, 8) == 0) return;
    if (__builtin_isnan(actual) && __builtin_isnan(expected)) return;
    if (MAX_ULP > 0 && finite && (gap < 0 ? -gap : gap) <= MAX_ULP) return;
    sprintf(how, "got %.17Lg, recorded %.17Lg", (long double)actual, (long double)expected);
    coverme_fail(branch, how);
}

/* Any NaN equals any NaN. */
static void coverme_check_f80(const char *branch, long double actual, long double expected) {
    __int128_t gap = coverme_rank(&actual, 10) - coverme_rank(&expected, 10);
    int finite = __builtin_isfinite(actual) && __builtin_isfinite(expected);
    char how[96];
    if (memcmp(&actual, &expected, 10) == 0) return;
    if (__builtin_isnan(actual) && __builtin_isnan(expected)) return;
    if (MAX_ULP > 0 && finite && (gap < 0 ? -gap : gap) <= MAX_ULP) return;
    sprintf(how, "got %.21Lg, recorded %.21Lg", (long double)actual, (long double)expected);
    coverme_fail(branch, how);
}

struct shape0 { float scale; int32_t steps; };

void tested_smooth(double *values, int32_t n) __asm__("smooth");

static void coverme_test_smooth(void) {
    static const struct row { const char *branch; double values[16]; int32_t n; double values_after[16]; } rows[] = {
        {"filter.c:7 1F +2", {0}, 2, {0}},
        {"filter.c:7 1T", {0.0, 1.0}, 2, {0.0, 0.75}},
    };
    for (coverme_at = 0; coverme_at < COUNT(rows); coverme_at = coverme_at + 1) {
        if (coverme_begin_row(rows[coverme_at].branch)) {
            struct row row = rows[coverme_at];
            tested_smooth(row.values, row.n);
            {
                size_t i0;
                for (i0 = 0; i0 < 16; i0++) {
                    coverme_check_f64(row.branch, row.values[i0], row.values_after[i0]);
                }
            }
            coverme_end_row();
        }
    }
}

float tested_amplify(struct shape0 gain, float x) __asm__("amplify");

static void coverme_test_amplify(void) {
    static const struct row { const char *branch; struct shape0 gain; float x; float expected; } rows[] = {
        {"filter.c:11 0C0", {0.0f, 0}, 0.0f, 0.0f},
        {"filter.c:11 0C1", {0.0f, 1}, 0.0f, 0.0f},
        {"filter.c:11 0D", {0.0f, 2}, 0.0f, 0.0f},
    };
    for (coverme_at = 0; coverme_at < COUNT(rows); coverme_at = coverme_at + 1) {
        if (coverme_begin_row(rows[coverme_at].branch)) {
            struct row row = rows[coverme_at];
            float result = tested_amplify(row.gain, row.x);
            coverme_check_f32(row.branch, result, row.expected);
            coverme_end_row();
        }
    }
}

long double tested_halve(long double x) __asm__("halve");

static void coverme_test_halve(void) {
    static const struct row { const char *branch; long double x; long double expected; } rows[] = {
        {"filter.c:20 1F +1", 0.0l, 0.0l},
        {"filter.c:20 1T", -0x1.p0l, 0.0l},
    };
    for (coverme_at = 0; coverme_at < COUNT(rows); coverme_at = coverme_at + 1) {
        if (coverme_begin_row(rows[coverme_at].branch)) {
            struct row row = rows[coverme_at];
            long double result = tested_halve(row.x);
            coverme_check_f80(row.branch, result, row.expected);
            coverme_end_row();
        }
    }
}

static void coverme_test_halve_crash_at_line_19(void) {
    static const struct row { const char *branch; long double x; } rows[] = {
        {"crash at filter.c:19: abort() was called", 0x1.8p1l},
    };
    for (coverme_at = 0; coverme_at < COUNT(rows); coverme_at = coverme_at + 1) {
        if (coverme_begin_row(rows[coverme_at].branch)) {
            struct row row = rows[coverme_at];
            tested_halve(row.x);
            coverme_end_row();
        }
    }
}

static const struct { const char *name; void (*run)(void); const char *ignored; } coverme_tests[] = {
    {"smooth", coverme_test_smooth, NULL},
    {"amplify", coverme_test_amplify, NULL},
    {"halve", coverme_test_halve, NULL},
    {"halve_crash_at_line_19", coverme_test_halve_crash_at_line_19, "crash at filter.c:19: abort() was called"},
};

int main(int argc, char **argv) {
    int passed = 0, failed = 0, ignored = 0;
    size_t i;
    for (i = 0; i < COUNT(coverme_tests); i++) {
        if (argc > 1 && strcmp(argv[1], coverme_tests[i].name) != 0) continue;
        if (argc == 1 && coverme_tests[i].ignored) {
            printf("ignored %s: %s\n", coverme_tests[i].name, coverme_tests[i].ignored);
            ignored++;
            continue;
        }
        coverme_running = coverme_tests[i].name;
        coverme_failures = 0;
        coverme_tests[i].run();
        if (coverme_failures) failed++; else passed++;
    }
    if (argc > 2 || passed + failed + ignored == 0) {
        fprintf(stderr, "usage: %s [the name of one test]\n", argv[0]);
        return 2;
    }
    printf("%d passed, %d failed, %d ignored\n", passed, failed, ignored);
    return failed > 0;
}
