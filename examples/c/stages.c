#include "stages.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static FILE *open_stage(Stages stages, const char *name)
{
    size_t size = strlen(stages.folder) + strlen(stages.prefix) + strlen(name) + sizeof "/.txt";
    char *path = allocate(size, 1);
    sprintf(path, "%s/%s%s.txt", stages.folder, stages.prefix, name);
    FILE *file = fopen(path, "w");
    if (!file)
        fail("cannot write %s: %s", path, strerror(errno));
    return file;
}

static void close_stage(FILE *file, Stages stages, const char *name)
{
    if (ferror(file) || fclose(file))
        fail("cannot write %s/%s%s.txt: %s", stages.folder, stages.prefix, name, strerror(errno));
}

Stages prefixed(Stages stages, const char *prefix)
{
    stages.prefix = prefix;
    return stages;
}

void write_text(Stages stages, const char *name, const char *text)
{
    FILE *file = open_stage(stages, name);
    fputs(text, file);
    close_stage(file, stages, name);
}

void write_octets(Stages stages, const char *name, Bits bits)
{
    FILE *file = open_stage(stages, name);
    for (size_t start = 0; start < bits.count; start += 8) {
        int octet = 0;
        for (int i = 0; i < 8; i++)
            octet |= bits.at[start + i] << i;
        fprintf(file, "%d\n", octet);
    }
    close_stage(file, stages, name);
}

Bits write_bits(Stages stages, const char *name, Bits bits)
{
    FILE *file = open_stage(stages, name);
    for (size_t i = 0; i < bits.count; i++)
        fputs(bits.at[i] ? "1\n" : "0\n", file);
    close_stage(file, stages, name);
    return bits;
}

Grid write_real(Stages stages, const char *name, Grid grid)
{
    FILE *file = open_stage(stages, name);
    for (size_t i = 0; i < grid.rows * grid.columns; i++)
        fprintf(file, "%.17g\n", creal(grid.at[i]));
    close_stage(file, stages, name);
    return grid;
}

Grid write_complex(Stages stages, const char *name, Grid grid)
{
    FILE *file = open_stage(stages, name);
    for (size_t i = 0; i < grid.rows * grid.columns; i++)
        fprintf(file, "%.17g %.17g\n", creal(grid.at[i]), cimag(grid.at[i]));
    close_stage(file, stages, name);
    return grid;
}
