#include "util.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("owc-mac: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(1);
}

void *grow(void *array, size_t *room, size_t count, size_t item_size)
{
    if (array && count <= *room)
        return array;
    *room = 2 * count + 16;
    if (!(array = realloc(array, *room * item_size)))
        fail("out of memory");
    return array;
}
