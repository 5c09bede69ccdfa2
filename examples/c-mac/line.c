#include "line.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *line;

bool read_call(void)
{
    static size_t room;
    size_t length = 0;
    for (int c; (c = getchar()) != EOF; line[length++] = (char)c) {
        line = grow(line, &room, length + 1, 1);
        if (c == '\n') {
            line[length] = '\0';
            return true;
        }
    }
    if (length)
        fail("the input ends inside a line");
    return false;
}

static bool begins_with(const char *text, const char *word)
{
    return strcspn(text, " ") == strlen(word) && strncmp(text, word, strlen(word)) == 0;
}

bool call_is(const char *word)
{
    return begins_with(line, word);
}

const char *field_text(const char *key, size_t *length)
{
    size_t n = strlen(key);
    for (const char *at = line; (at = strchr(at, ' ')); at++)
        if (strncmp(at + 1, key, n) == 0 && at[n + 1] == '=') {
            *length = strcspn(at + n + 2, " ");
            return at + n + 2;
        }
    fail("the call %.*s lacks %s", (int)strcspn(line, " "), line, key);
}

bool field_is(const char *key, const char *word)
{
    size_t length;
    return begins_with(field_text(key, &length), word);
}

int64_t field_number(const char *key, int64_t least, int64_t most)
{
    size_t length;
    const char *text = field_text(key, &length);
    char *end;
    errno = 0;
    long long value = strtoll(text, &end, 10);
    if (errno || !length || end != text + length || value < least || value > most)
        fail("%s must be a whole number from %lld to %lld", key, (long long)least, (long long)most);
    return value;
}

void field_reals(const char *key, double *values, size_t count)
{
    size_t length;
    const char *text = field_text(key, &length), *stop = text + length;
    for (size_t i = 0; i < count; i++) {
        char *end;
        values[i] = strtod(text, &end);
        if (end == text || (i + 1 < count ? *end != ',' : end != stop))
            fail("%s must be a list of %zu real numbers", key, count);
        text = end + 1;
    }
}

static int hex_digit(const char *key, unsigned char c)
{
    if (!isxdigit(c))
        fail("%s must have two hexadecimal digits for each octet", key);
    return isdigit(c) ? c - '0' : tolower(c) - 'a' + 10;
}

const uint8_t *field_octets(const char *key, size_t *size)
{
    static uint8_t *octets;
    static size_t room;
    size_t length;
    const char *text = field_text(key, &length);
    *size = (length + 1) / 2;
    octets = grow(octets, &room, *size, 1);
    for (size_t i = 0; i < *size; i++)
        octets[i] = (uint8_t)(16 * hex_digit(key, text[2 * i]) + hex_digit(key, text[2 * i + 1]));
    return octets;
}

void end_with_octets(const char *key, const uint8_t *octets, size_t size)
{
    printf(" %s=", key);
    for (size_t i = 0; i < size; i++) {
        putchar("0123456789abcdef"[octets[i] >> 4]);
        putchar("0123456789abcdef"[octets[i] & 15]);
    }
    putchar('\n');
}
