/* Preloaded, it stands in for unlike processors, on which one C library rounds its functions
   differently: every other rank's inexact results are off by a unit in the last place. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static int is_odd_rank(void) {
  static int odd = -1;
  if (odd < 0) {
    const char* rank = getenv("OMPI_COMM_WORLD_RANK");
    if (rank == NULL) rank = getenv("PMI_RANK");
    odd = rank != NULL && strtol(rank, NULL, 10) % 2 == 1;
  }
  return odd;
}

/* Whole numbers, infinities and the like have no low bits set, and stay. */
static double nudged(double value) {
  uint64_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  if (is_odd_rank() && (bits & 0xffffffe) != 0) bits ^= 1;
  memcpy(&value, &bits, sizeof bits);
  return value;
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define NUDGE(name, parameters, arguments)                        \
  __attribute__((visibility("default"))) double name parameters { \
    static double(*real) parameters;                              \
    if (real == NULL) *(void**)&real = dlsym(RTLD_NEXT, #name);   \
    return nudged(real arguments);                                \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

NUDGE(exp, (double x), (x))
NUDGE(expm1, (double x), (x))
NUDGE(log, (double x), (x))
NUDGE(log1p, (double x), (x))
NUDGE(log10, (double x), (x))
NUDGE(pow, (double x, double y), (x, y))
