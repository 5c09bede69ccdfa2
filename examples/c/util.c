#include "util.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct Allocation {
    struct Allocation *next;
    void *memory;
} Allocation;

static Allocation *allocations;

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("owc-tx: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(1);
}

void *allocate(size_t count, size_t size)
{
    Allocation *entry = malloc(sizeof *entry);
    if (!entry || !(entry->memory = calloc(count ? count : 1, size)))
        fail("out of memory");
    entry->next = allocations;
    allocations = entry;
    return entry->memory;
}

void release_all(void)
{
    while (allocations) {
        Allocation *entry = allocations;
        allocations = entry->next;
        free(entry->memory);
        free(entry);
    }
}

Bits new_bits(size_t count)
{
    Bits bits = {allocate(count, 1), count};
    return bits;
}

Grid new_grid(size_t rows, size_t columns)
{
    Grid grid = {allocate(rows * columns, sizeof(double complex)), rows, columns};
    return grid;
}

uint8_t *put_bits(uint8_t *out, uint32_t value, int width)
{
    for (int i = 0; i < width; i++)
        *out++ = value >> i & 1;
    return out;
}

size_t divide_up(size_t dividend, size_t divisor)
{
    return (dividend + divisor - 1) / divisor;
}
