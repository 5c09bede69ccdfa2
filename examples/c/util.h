/* Errors, memory and the two kinds of array that pass between the steps. */
#ifndef UTIL_H
#define UTIL_H

#include <complex.h>
#include <stddef.h>
#include <stdint.h>

#define PI 3.14159265358979323846
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* One bit in each element. */
typedef struct {
    uint8_t *at;
    size_t count;
} Bits;

/* Symbols by carriers, bins or samples, row-major. Real signals have no imaginary part. */
typedef struct {
    double complex *at;
    size_t rows, columns;
} Grid;

/* Prints a message in the manner of printf and exits with status 1. */
void fail(const char *format, ...);

/* Zeroed memory that lives until release_all(). */
void *allocate(size_t count, size_t size);
void release_all(void);

Bits new_bits(size_t count);
Grid new_grid(size_t rows, size_t columns);

/* Writes the low `width` bits of `value`, least significant first, and returns their end. */
uint8_t *put_bits(uint8_t *out, uint32_t value, int width);

size_t divide_up(size_t dividend, size_t divisor);

#endif
