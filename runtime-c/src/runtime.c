// Runs one call of the target, forwards its sites to the optimiser, and survives however it ends.
//
// This is linked into the target's library, where a name such as `exp` may be the target's own, so
// it calls nothing from the math library.
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier): glibc's switch for register names
#include "coverme.h"

#include <errno.h>
#include <execinfo.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

#define HIDDEN __attribute__((visibility("hidden")))

// NOLINTBEGIN(bugprone-reserved-identifier): the linker and the C++ ABI choose these names
extern const char __ehdr_start[] HIDDEN;
extern const char _etext[] HIDDEN;
// Null unless the target is linked with a C++ library.
struct type_info {
  const void *methods;
  const char *name;
};
extern const struct type_info *__cxa_current_exception_type(void) __attribute__((weak));
extern void __cxa_end_catch(void) __attribute__((weak));
extern char *__cxa_demangle(const char *, char *, size_t *, int *) __attribute__((weak));
// NOLINTEND(bugprone-reserved-identifier)

enum { TICKS_PER_TIMEOUT = 4, IDLE_STEPS = 1000, MAX_SECONDS_BETWEEN_CALLS = 30 };
enum { SIGNAL_STACK_SIZE = 1 << 17, STACK_SLACK = 1 << 20, FRAMES = 32 };

HIDDEN uint64_t coverme_fuel;

static struct coverme_call *volatile current;
static coverme_trampoline trampoline;
static coverme_pen pen;
static void *observer;
// The thread that calls the target. The sites of any threads that the target starts are ignored.
static void *calling_thread;
// The same, or null while the sites of the call are not reported.
static void *heard_thread;
static sigjmp_buf escape;
static volatile enum coverme_ending ending;
static volatile sig_atomic_t ticks;
static volatile sig_atomic_t late_timeouts;
static long tick_microseconds;
static volatile sig_atomic_t panicking;
// Whether this process is a child that the target made with `fork`.
static int is_forked_child;

// The floating-point modes, which the target may change and the optimiser must not inherit.
#if defined(__x86_64__)
enum { SSE_FLAGS = 0x3f };

static inline uint64_t read_modes(void) {
  uint16_t x87 = 0;
  __asm__ volatile("fnstcw %0" : "=m"(x87));
  return (uint64_t)x87 << 32 | (__builtin_ia32_stmxcsr() & ~(uint32_t)SSE_FLAGS);
}

static void write_modes(uint64_t modes) {
  const uint16_t x87 = (uint16_t)(modes >> 32);
  __asm__ volatile("fninit; fldcw %0" : : "m"(x87));
  __builtin_ia32_ldmxcsr((uint32_t)modes);
}

static uint64_t with_rounding(uint64_t modes, uint64_t rounding) {
  const uint64_t units = 1ULL << (32 + 10) | 1ULL << 13;
  return (modes & ~(3 * units)) | rounding * units;
}

#define PROGRAM_COUNTER(context) ((uintptr_t)(context)->uc_mcontext.gregs[REG_RIP])
#define STACK_POINTER(context) ((uintptr_t)(context)->uc_mcontext.gregs[REG_RSP])
#define RETURN_REGISTER "rip"
#elif defined(__aarch64__)
static inline uint64_t read_modes(void) { return __builtin_arm_rsr64("fpcr"); }
static void write_modes(uint64_t modes) { __builtin_arm_wsr64("fpcr", modes); }

static uint64_t with_rounding(uint64_t modes, uint64_t rounding) {
  static const uint64_t fields[] = {0, 2, 1, 3};
  return (modes & ~(3ULL << 22)) | fields[rounding] << 22;
}

#define PROGRAM_COUNTER(context) ((uintptr_t)(context)->uc_mcontext.pc)
#define STACK_POINTER(context) ((uintptr_t)(context)->uc_mcontext.sp)
#define RETURN_REGISTER "x30"
#else
#error "cargo coverme runs on x86-64 and AArch64"
#endif

static uint64_t default_modes;
static uintptr_t stack_at_call;

static uint64_t offset_in_library(uintptr_t address) {
  const uintptr_t start = (uintptr_t)__ehdr_start;
  return address >= start && address < (uintptr_t)_etext ? address - start : 0;
}

// A return address is just past the call that we want to name.
#define CALLER() offset_in_library((uintptr_t)__builtin_return_address(0) - 1)

static void copy_text(char *to, const char *from, uint64_t size) {
  size = size < COVERME_TEXT_SIZE ? size : COVERME_TEXT_SIZE - 1;
  memcpy(to, from, size);
  to[size] = '\0';
}

static int is_in_call(void) {
  return current != NULL && calling_thread == __builtin_thread_pointer();
}

static _Noreturn void leave(int status) {
  syscall(SYS_exit_group, status);
  __builtin_unreachable();
}

static void die_by_signal(int number) {
  (void)signal(number, SIG_DFL);
  (void)raise(number);
}

// Abandons the call. A panic that ends in an abort is still a panic.
static _Noreturn void stop(enum coverme_ending how, int code, uint64_t place) {
  if (!is_in_call()) {
    if (how != COVERME_EXITED) {
      die_by_signal(code);
    }
    leave(code);
  }
  ending = panicking && code == SIGABRT ? COVERME_PANICKED : how;
  current->code = code;
  current->place = place;
  siglongjmp(escape, 1);
}

// The innermost frame of the target, when a signal arrives in a library that it called.
static uint64_t interrupted_place(const ucontext_t *context) {
  const uintptr_t counter = PROGRAM_COUNTER(context);
  if (offset_in_library(counter) != 0) {
    return offset_in_library(counter);
  }
  void *frames[FRAMES];
  const int count = backtrace(frames, FRAMES);
  int frame = 0;
  while (frame < count && (uintptr_t)frames[frame] != counter) {
    frame++;
  }
  for (; frame < count; frame++) {
    if (offset_in_library((uintptr_t)frames[frame]) != 0) {
      return offset_in_library((uintptr_t)frames[frame] - 1);
    }
  }
  return 0;
}

static void on_fault(int number, siginfo_t *info, void *raw_context) {
  static volatile sig_atomic_t walking_stack;
  if (!is_in_call()) {
    // The fault is in our own code, or the target has damaged our memory. Let the signal kill the
    // process, so that the supervisor investigates.
    die_by_signal(number);
    return;
  }
  const ucontext_t *context = raw_context;
  uint64_t place = 0;
  // Walking a corrupted stack can fault again, which re-enters this handler.
  if (!walking_stack) {
    const uintptr_t address = (uintptr_t)info->si_addr;
    current->fault_address = info->si_code == SI_KERNEL ? UINT64_MAX : address;
    current->stack_overflow = number == SIGSEGV && address + STACK_SLACK < stack_at_call &&
                              address + STACK_SLACK > STACK_POINTER(context);
    current->heap_overflow = coverme_heap_holds(info->si_addr);
    walking_stack = 1;
    place = interrupted_place(context);
  }
  walking_stack = 0;
  stop(COVERME_SIGNALLED, number, place);
}

// A signal from outside, such as Ctrl-C, is ignored here because the command's main process handles
// it. If the target sent the signal to itself, it counts as a crash.
static void on_termination(int number, siginfo_t *info, void *context) {
  if (is_forked_child || info->si_pid == getpid()) {
    on_fault(number, info, context);
  }
}

static void on_timeout(int number, siginfo_t *info, void *context) {
  (void)info;
  if (is_in_call()) {
    stop(COVERME_TIMED_OUT, number, interrupted_place(context));
  }
  // One timeout outside a call may be meant for a call that has just ended. A second means that we
  // are waiting for a lock that an abandoned call still holds.
  if (current == NULL && late_timeouts++ > 0) {
    die_by_signal(SIGKILL);
  }
}

// Ticks count processor time, so a busy machine causes no timeout and a sleep is not cut short.
static void on_tick(int number, siginfo_t *info, void *context) {
  static uint64_t fuel_at_last_tick;
  const struct coverme_call *call = current;
  // A call that keeps using fuel is left to the step counter, which stops it at a repeatable point.
  // That fails if another thread has taken the counter past zero, so such a call counts as idle.
  const int is_idle =
      call == NULL || fuel_at_last_tick - coverme_fuel < IDLE_STEPS || coverme_fuel > call->fuel;
  ticks = is_idle ? ticks + 1 : 0;
  fuel_at_last_tick = coverme_fuel;
  if (call == NULL) {
    // If no call starts for this long, the target has damaged the optimiser and it is stuck in a
    // loop.
    if (ticks * tick_microseconds / 1000000 > MAX_SECONDS_BETWEEN_CALLS) {
      die_by_signal(SIGKILL);
    }
  } else if (ticks > TICKS_PER_TIMEOUT) {
    on_timeout(number, info, context);
    syscall(SYS_tgkill, getpid(), getpid(), SIGURG);
  }
}

// Runs in a forked child. Only the parent may continue the search, and the child must die with it.
static void on_fork(void) {
  is_forked_child = 1;
  calling_thread = NULL;
  heard_thread = NULL;
  (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
}

static int handle(int number, void (*handler)(int, siginfo_t *, void *)) {
  // Handlers leave by a jump that does not restore the mask, so they must block nothing.
  const struct sigaction action = {.sa_sigaction = handler,
                                   .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART};
  return sigaction(number, &action, NULL);
}

static int supervise(uint32_t timeout_milliseconds) {
  static char signal_stack[SIGNAL_STACK_SIZE];
  static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT};
  const stack_t stack = {.ss_sp = signal_stack, .ss_size = sizeof signal_stack};
  int failed = sigaltstack(&stack, NULL) | handle(SIGPROF, on_tick) | handle(SIGURG, on_timeout) |
               handle(SIGINT, on_termination) | handle(SIGTERM, on_termination);
  for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
    failed |= handle(faults[i], on_fault);
  }
  static int watches_forks;
  if (!watches_forks) {
    failed |= pthread_atfork(NULL, NULL, on_fork);
  }
  watches_forks = 1;
  // If this process was forked, it was by the optimiser and not by the target.
  is_forked_child = 0;
  calling_thread = __builtin_thread_pointer();
  tick_microseconds = (long)timeout_milliseconds * 1000 / TICKS_PER_TIMEOUT;
  const struct timeval period = {.tv_sec = tick_microseconds / 1000000,
                                 .tv_usec = tick_microseconds % 1000000};
  const struct itimerval timer = {.it_interval = period, .it_value = period};
  return failed | setitimer(ITIMER_PROF, &timer, NULL);
}

// Marks this frame as the end of the stack for unwinders. A C++ exception is then uncaught, and
// aborts where it is thrown.
__attribute__((noinline, disable_tail_calls)) static void
call_outermost(const struct coverme_call *call) {
  __asm__ volatile(".cfi_undefined " RETURN_REGISTER ::: "memory");
  call->thunk(call->frame, call->result);
}

// Names and frees the exception that made the C++ library abort, if one did.
static void take_exception(void) {
  const struct type_info *type =
      __cxa_current_exception_type != NULL ? __cxa_current_exception_type() : NULL;
  if (type == NULL || current->code != SIGABRT || ending != COVERME_SIGNALLED) {
    return;
  }
  char *name = __cxa_demangle != NULL ? __cxa_demangle(type->name, NULL, NULL, NULL) : NULL;
  (void)snprintf(current->message, COVERME_TEXT_SIZE, "uncaught exception of type %s",
                 name != NULL ? name : type->name);
  free(name);
  __cxa_end_catch();
}

static void listen_to_sites(int is_on) { heard_thread = is_on ? calling_thread : NULL; }

static enum coverme_ending run(struct coverme_call *call) {
  listen_to_sites(1);
  pen = call->pen;
  observer = call->observer;
  coverme_fuel = call->fuel;
  ending = COVERME_RETURNED;
  ticks = 0;
  late_timeouts = 0;
  panicking = 0;
  stack_at_call = (uintptr_t)__builtin_frame_address(0);
  call->line = 0;
  call->verdict = 0;
  call->message[0] = '\0';
  if (call->uses_own_heap) {
    coverme_heap_reset();
  }
  current = call;
  if (sigsetjmp(escape, 0) != 0) {
    write_modes(default_modes);
    take_exception();
  } else {
    if (call->rounding != 0) {
      write_modes(with_rounding(default_modes, call->rounding));
    }
    if (trampoline == NULL) {
      call_outermost(call);
    } else if (trampoline(call->thunk, call->frame, call->result) != 0) {
      ending = COVERME_PANICKED;
    }
    if (is_forked_child) {
      leave(0);
    }
    if ((!call->keeps_modes || call->rounding != 0) && read_modes() != default_modes) {
      write_modes(default_modes);
    }
  }
  current->fuel = coverme_fuel;
  current = NULL;
  return ending;
}

static struct coverme_runtime runtime = {.supervise = supervise,
                                         .call = run,
                                         .listen = listen_to_sites,
                                         .recorder = &coverme_tape_recorder};

const struct coverme_runtime *coverme_open(coverme_trampoline rust_trampoline) {
  // The first backtrace loads the unwinder, which a signal handler must not do.
  void *frame = NULL;
  (void)backtrace(&frame, 1);
  trampoline = rust_trampoline;
  default_modes = read_modes();
  return &runtime;
}

HIDDEN void coverme_register(struct coverme_module *module) {
  module->next = runtime.modules;
  runtime.modules = module;
}

HIDDEN uint64_t coverme_site(const struct coverme_module *module, uint32_t site, uint64_t outcome,
                             uint64_t left, uint64_t right) {
  if (heard_thread != __builtin_thread_pointer()) {
    return outcome;
  }
  const uint8_t bits = module->armed[site];
  if (bits == COVERME_ARMED) {
    return pen(observer, (uint32_t)module->first_site + site, outcome, left, right);
  }
  if ((bits & COVERME_ARMED) != 0) {
    outcome = pen(observer, (uint32_t)module->first_site + site, outcome, left, right);
  }
  if ((bits & (outcome != 0 ? COVERME_FENCE_TRUE : COVERME_FENCE_FALSE)) != 0) {
    stop(COVERME_ABORTED, SIGABRT, 0);
  }
  return outcome;
}

HIDDEN uint64_t coverme_fold(uint64_t significand, uint64_t sign_and_exponent) {
  uint64_t rest = 0;
  return coverme_folded(significand, sign_and_exponent, &rest);
}

HIDDEN void coverme_judging(uint32_t verdict) {
  if (is_in_call()) {
    current->verdict = verdict;
  }
}

HIDDEN void coverme_out_of_fuel(void) {
  if (is_in_call()) {
    stop(COVERME_OUT_OF_FUEL, 0, CALLER());
  }
}

HIDDEN void coverme_panicking(const char *file, uint64_t file_size, uint32_t line,
                              const char *message, uint64_t message_size) {
  // Only the first panic is recorded. A second one only says that the first could not unwind
  // through C.
  if (current != NULL && !panicking) {
    panicking = 1;
    current->line = line;
    copy_text(current->file, file, file_size);
    copy_text(current->message, message, message_size);
    void *frames[COVERME_CALLERS];
    const int count = current->is_hushed ? 0 : backtrace(frames, COVERME_CALLERS);
    for (int frame = 0; frame < COVERME_CALLERS; frame++) {
      current->callers[frame] = frame < count ? offset_in_library((uintptr_t)frames[frame] - 1) : 0;
    }
  }
}

// Skips most output that nobody will read, because code that warns about every bad argument spends
// more time printing than computing. A sample is still printed, since a bad format string is a
// crash worth finding.
static int print(FILE *stream, const char *format, va_list arguments) {
  enum { ALWAYS_PRINTED = 256, SAMPLE_PERIOD = 61 };
  static uint64_t count;
  const int is_unread =
      is_in_call() && current->is_hushed && (stream == stdout || stream == stderr);
  count += is_unread;
  if (is_unread && count > ALWAYS_PRINTED && count % SAMPLE_PERIOD != 0) {
    return 1;
  }
  return vfprintf(stream, format, arguments);
}

// Adds the cost of an allocation to the call. A large block comes from the kernel, and takes as
// long as many ordinary calls. Says whether the block is within the limit on memory: to learn that
// it is not, the C library would ask the kernel many times.
static int charge_for(size_t size) {
  enum { LARGE = 1 << 17, LARGE_STEPS = 600, SMALL_STEPS = 4 };
  if (is_in_call()) {
    current->surcharge += size >= LARGE ? LARGE_STEPS : SMALL_STEPS;
    if (size > COVERME_MEMORY) {
      errno = ENOMEM;
      return 0;
    }
  }
  return 1;
}

// The linker's --wrap option redirects the target's calls that allocate, print or end the process
// to these functions.
#define WRAPPER HIDDEN __attribute__((weak))

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void __real_free(void *memory);

static int uses_own_heap(void) { return is_in_call() && current->uses_own_heap; }

WRAPPER void *__wrap_malloc(size_t size) {
  if (!charge_for(size)) {
    return NULL;
  }
  return uses_own_heap() ? coverme_heap_allocate(size, (int)current->heap_fill)
                         : __real_malloc(size);
}

WRAPPER void *__wrap_calloc(size_t count, size_t size) {
  if (!charge_for(count * size)) {
    return NULL;
  }
  size_t total = 0;
  return uses_own_heap() && !__builtin_mul_overflow(count, size, &total)
             ? coverme_heap_allocate(total, 0)
             : __real_calloc(count, size);
}

WRAPPER void __wrap_free(void *memory) {
  // The heap's records belong to the calling thread.
  if (calling_thread == __builtin_thread_pointer() || is_forked_child) {
    coverme_heap_free(memory);
  } else if (!coverme_heap_holds(memory)) {
    __real_free(memory);
  }
}

WRAPPER void *__wrap_realloc(void *memory, size_t size) {
  size_t old_size = 0;
  if (memory == NULL ? !uses_own_heap() : !coverme_heap_size(memory, &old_size)) {
    return __real_realloc(memory, size);
  }
  void *moved = __wrap_malloc(size);
  if (moved != NULL && memory != NULL) {
    memcpy(moved, memory, old_size < size ? old_size : size);
    __wrap_free(memory);
  }
  return moved;
}

WRAPPER int __wrap_printf(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int size = print(stdout, format, arguments);
  va_end(arguments);
  return size;
}

WRAPPER int __wrap_fprintf(FILE *stream, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int size = print(stream, format, arguments);
  va_end(arguments);
  return size;
}

WRAPPER _Noreturn void __wrap_exit(int status) { stop(COVERME_EXITED, status, CALLER()); }
WRAPPER _Noreturn void __wrap__exit(int status) { stop(COVERME_EXITED, status, CALLER()); }
WRAPPER _Noreturn void __wrap__Exit(int status) { stop(COVERME_EXITED, status, CALLER()); }
WRAPPER _Noreturn void __wrap_quick_exit(int status) { stop(COVERME_EXITED, status, CALLER()); }
WRAPPER _Noreturn void __wrap_abort(void) { stop(COVERME_ABORTED, SIGABRT, CALLER()); }

WRAPPER _Noreturn void __wrap___assert_fail(const char *condition, const char *file, unsigned line,
                                            const char *function) {
  (void)function;
  if (current != NULL) {
    current->line = line;
    copy_text(current->file, file, strlen(file));
    (void)snprintf(current->message, COVERME_TEXT_SIZE, "assertion failed: %s", condition);
  }
  stop(COVERME_ABORTED, SIGABRT, CALLER());
}
// NOLINTEND(bugprone-reserved-identifier)
