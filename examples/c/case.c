#include "case.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SPACE " \t\r\n"

/* A list of the lines of case.txt. */
struct Case {
    const char *key, *value;
    const Case *next;
};

static char *read_text(const char *folder, const char *name)
{
    char *path = allocate(strlen(folder) + strlen(name) + 2, 1);
    sprintf(path, "%s/%s", folder, name);
    FILE *file = fopen(path, "rb");
    if (!file)
        fail("cannot read %s: %s", path, strerror(errno));
    size_t length = 0;
    while (getc(file) != EOF)
        length++;
    char *text = allocate(length + 1, 1);
    if (ferror(file) || fseek(file, 0, SEEK_SET) || fread(text, 1, length, file) != length)
        fail("cannot read %s: %s", path, strerror(errno));
    fclose(file);
    if (strlen(text) != length)
        fail("%s is not text", path);
    return text;
}

static const Case *find(const Case *input, const char *key)
{
    while (input && strcmp(input->key, key) != 0)
        input = input->next;
    return input;
}

const Case *read_case(const char *folder)
{
    const Case *lines = NULL;
    char *text = read_text(folder, "case.txt");
    for (char *key = strtok(text, "\r\n"); key; key = strtok(NULL, "\r\n")) {
        char *value = key + strcspn(key, " ");
        if (*value)
            *value++ = '\0';
        if (find(lines, key))
            fail("case.txt has %s twice", key);
        Case *line = allocate(1, sizeof *line);
        *line = (Case){key, value, lines};
        lines = line;
    }
    return lines;
}

int case_has(const Case *input, const char *key)
{
    return find(input, key) != NULL;
}

const char *case_text(const Case *input, const char *key)
{
    const Case *line = find(input, key);
    if (!line)
        fail("case.txt has no %s", key);
    return line->value;
}

static Numbers parse_numbers(const char *name, const char *text)
{
    Numbers numbers = {allocate(strlen(text) / 2 + 1, sizeof(double)), 0};
    while (*(text += strspn(text, SPACE))) {
        size_t length = strcspn(text, SPACE);
        char *end;
        double number = strtod(text, &end);
        if (end != text + length || !isfinite(number))
            fail("%s: \"%.*s\" is not a finite number", name, (int)length, text);
        numbers.at[numbers.count++] = number;
        text = end;
    }
    return numbers;
}

static Numbers parse_wholes(const char *name, const char *text, double least, double most)
{
    Numbers numbers = parse_numbers(name, text);
    for (size_t i = 0; i < numbers.count; i++) {
        double number = numbers.at[i];
        if (number != floor(number) || number < least || number > most)
            fail("%s: %.15g is not a whole number from %.0f to %.0f", name, number, least, most);
    }
    return numbers;
}

static double only_number(const char *key, Numbers numbers)
{
    if (numbers.count != 1)
        fail("%s needs one number, and has %zu", key, numbers.count);
    return numbers.at[0];
}

Numbers case_numbers(const Case *input, const char *key)
{
    return parse_numbers(key, case_text(input, key));
}

Numbers case_wholes(const Case *input, const char *key, uint32_t least, uint32_t most)
{
    return parse_wholes(key, case_text(input, key), least, most);
}

uint32_t case_whole(const Case *input, const char *key, uint32_t least, uint32_t most)
{
    return (uint32_t)only_number(key, case_wholes(input, key, least, most));
}

double case_real(const Case *input, const char *key)
{
    return only_number(key, case_numbers(input, key));
}

uint32_t case_choice(const Case *input, const char *key, const char *choices)
{
    const char *value = case_text(input, key), *choice = choices;
    for (uint32_t place = 0; *choice; place++) {
        size_t length = strcspn(choice, " ");
        if (length == strlen(value) && strncmp(choice, value, length) == 0)
            return place;
        choice += length + (choice[length] == ' ');
    }
    fail("%s: \"%s\" is not one of: %s", key, value, choices);
    return 0;
}

Bits read_payload(const char *folder, size_t octets)
{
    Numbers numbers = parse_wholes("payload.txt", read_text(folder, "payload.txt"), 0, 255);
    if (numbers.count != octets)
        fail("payload.txt has %zu octets, but header.length is %zu", numbers.count, octets);
    Bits bits = new_bits(8 * octets);
    for (size_t i = 0; i < octets; i++)
        put_bits(bits.at + 8 * i, (uint32_t)numbers.at[i], 8);
    return bits;
}
