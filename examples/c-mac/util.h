/* Errors and growing arrays. */
#ifndef UTIL_H
#define UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define NEVER INT64_MAX

/* Prints a message in the manner of printf and exits with status 1. */
_Noreturn void fail(const char *format, ...);

/* Returns the array with room for `count` items, and updates its `room`. */
void *grow(void *array, size_t *room, size_t count, size_t item_size);

#endif
