#include "ldpc.h"

#include <string.h>

enum { COLUMNS = 24, NO = -1 /* a block of zeros */ };

typedef const short BaseRow[COLUMNS];

static BaseRow base_1_2_168[] = {
  { NO, NO, NO,  6, NO, NO,  9,  6, NO, NO,  2, NO, NO,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO},
  { NO,  0, NO, NO, NO,  3, NO, 12,  1, NO, NO,  3, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO},
  { NO,  9, 11, NO, NO, 13, NO, NO,  2, 12, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO, NO},
  {  1, NO, NO, 11, NO, NO,  7, NO, NO, NO, 11, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO},
  { NO, NO, NO,  4,  8, NO, NO, NO, NO, NO,  2,  5,  4, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO},
  { NO,  3,  0, NO, NO,  8, NO, NO,  1, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO},
  { NO, NO, NO,  0,  6, NO, NO, NO, NO,  5, 13, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO},
  { NO, NO, NO,  9, NO, NO, NO,  3, NO, NO,  3,  1, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO},
  {  9,  0, 13, NO, NO, 12, NO, NO,  8, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO},
  { NO,  5, NO, NO,  1,  4, NO, NO,  5, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO},
  { NO, NO, NO,  8, NO, NO,  8, NO, NO,  9,  0, NO,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0},
  { 10, 11, NO, NO, NO,  3, NO, NO,  0, NO, NO, NO,  4,  8, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0},
};

static BaseRow base_1_2_960[] = {
  { 27, NO, NO, NO, 55, 19, NO, 30, NO, NO, NO, NO, NO,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO},
  { NO, NO,  0, NO,  1, NO, 70, NO, 47, NO, 62, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO},
  { NO, NO, 41, NO, NO, NO, 44, NO, NO, 59, 60, 25, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO, NO},
  { 16, 77, NO, NO, NO,  5, NO, 48, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO},
  { NO, NO, NO, 45, NO, 27, NO, 46, 19, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO},
  { NO, NO, 63, NO, NO, NO, 55, NO, NO, NO, 48, 26, 10, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO},
  { NO, NO, NO, 42, NO, 21, NO, 58, NO, 41, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO},
  { NO, NO, NO, NO, 78,  0, NO,  7, 52, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO},
  { NO, 29,  9, NO, NO, NO, 37, NO, NO, NO, 35, 21, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO},
  { NO, NO, 22, 72, NO, NO, 47, NO, NO, NO,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO},
  { 35, NO, NO, NO, NO, 13, NO, 35, NO, 70, NO, NO,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0},
  { NO, 46, 28, NO, NO, NO, 38, NO, NO, NO,  8, NO, 10, 58, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0},
};

static BaseRow base_1_2_4320[] = {
  { NO, 34, NO, 95, NO,279, NO, NO, NO, NO,248, NO, NO,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO},
  { NO, NO,  0, NO,  0, NO, NO, NO, NO,134,356,275, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO},
  { 51, NO, 27, NO, NO, NO, NO, NO, 22,152, NO, 57, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO, NO},
  { NO,124, NO,290, NO,281, 15, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO, NO},
  { NO,340, NO, 99,336, NO, NO,  1, NO, NO, NO, NO, 33, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO, NO},
  {163, NO, 46, NO, NO, NO, NO, NO, NO,306, NO, 86, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO, NO},
  { NO,185, NO, 24, NO, NO, NO, 94,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO, NO},
  { NO,223, NO,225,325, NO, NO, NO, NO, NO,297, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO, NO},
  { 46, NO,314, NO, NO, NO, 59, NO, NO, 67, NO,120, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO, NO},
  { NO, NO,121, NO, NO, NO, NO,161, NO,303, NO,264, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0, NO},
  { NO,303, NO,  8, NO,185, NO, NO,138, NO, NO, NO,  0, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0,  0},
  { NO, NO,312, NO, NO, NO,100, NO, NO,144, NO,307, 33,166, NO, NO, NO, NO, NO, NO, NO, NO, NO,  0},
};

static BaseRow base_2_3_960[] = {
  { 49, NO, NO, 21, 31, NO, 57, NO, NO, 19, NO, 29,  2, NO, 19, NO, NO,  0, NO, NO, NO, NO, NO, NO},
  { NO,  7, 22, NO, NO, 37, NO, 32, 10, NO, 26, NO, NO, 59, NO, 48, NO,  0,  0, NO, NO, NO, NO, NO},
  { 53, NO, NO, 20, 50, NO, NO,  3, 16, NO, 49, NO, NO, 28, 14, NO, NO, NO,  0,  0, NO, NO, NO, NO},
  { NO, 58, 23, NO, NO, 15, 54, NO, NO,  5, NO, 18, 49, NO, NO, 13, NO, NO, NO,  0,  0, NO, NO, NO},
  { 55, NO, NO, 58, NO,  9, NO, 26, 57, NO, 41, NO, 31, NO, 21, NO, NO, NO, NO, NO,  0,  0, NO, NO},
  { NO, 10, 49, NO, 59, NO,  7, NO, NO, 30, NO, 18, NO, 48, NO,  7, 59, NO, NO, NO, NO,  0,  0, NO},
  { 48, NO, NO, 50, 18, NO, NO, 11, 52, NO, 59, NO, NO, 37, NO, 10,  0, NO, NO, NO, NO, NO,  0,  0},
  { NO, 24, 16, NO, NO,  0, 53, NO, NO, 41, NO, 38, 51, NO, 58, NO, 59,  8, NO, NO, NO, NO, NO,  0},
};

static BaseRow base_2_3_4320[] = {
  { 78, NO, NO,167,237, NO,  3, NO,266, NO, NO,102,153, NO, NO,212, NO,  0, NO, NO, NO, NO, NO, NO},
  { NO, 83,189, NO, NO, 68, NO,178, NO, 90,205, NO, NO, 13,  4, NO, NO,  0,  0, NO, NO, NO, NO, NO},
  { NO,226,147, NO, 46, NO, NO, 76, NO,116, NO,211, NO,112, NO,118, NO, NO,  0,  0, NO, NO, NO, NO},
  { 92, NO, NO,214, NO,236,241, NO,157, NO,143, NO,214, NO,207, NO, NO, NO, NO,  0,  0, NO, NO, NO},
  {144, NO, NO,258,264, NO, 53, NO,114, NO,172, NO, NO, 82,262, NO, 62, NO, NO, NO,  0,  0, NO, NO},
  { NO,153,120, NO, NO,199, NO,126, NO, 61, NO,183, 15, NO, NO,134, NO, NO, NO, NO, NO,  0,  0, NO},
  { NO,100, NO,141, NO, 36, NO, 17, NO,156, NO,124,162, NO, NO, 57,  0, NO, NO, NO, NO, NO,  0,  0},
  {196, NO,187, NO, 73, NO, 80, NO,139, NO, 57, NO, NO,236,267, NO, 62,256, NO, NO, NO, NO, NO,  0},
};

static BaseRow base_5_6_960[] = {
  { NO, 13, 32, 47, 41, 24, NO, 25, 22, 40,  1, 31,  8, 15, 20, 15, 42, 30, 13,  3, NO,  0, NO, NO},
  { 25, 46, 15, 43, 45, 29, 39, 47, 23, 38, 39, 12, NO, 21, NO, 38, 33,  0,  0, NO, 39,  0,  0, NO},
  { 35, 45, 45, 38, 14, 16,  6, 11, NO, 18,  7, 41, 35, 17, 32, 45, 41, NO, 18, 17,  0, NO,  0,  0},
  {  9, 32,  6, 22, 26, 31,  9,  8, 22, 32, 40,  4, 18, 40, 36, NO, NO, 23, 31, 41, 39, 20, NO,  0},
};

static BaseRow base_5_6_4320[] = {
  { NO, 47,146,203,184,112, NO,116,103,181,  3,140, 38, 68, 91, 70,191,138, 62, 14, NO,  0, NO, NO},
  {117,203, 67,194,206,133,174,212,104,171,176, 56, NO, 96, NO,167,149,  4,  1, NO,177,  0,  0, NO},
  {153,206,198,173, 55, 72, 28, 53, NO, 82, 34,186,161, 80,144,204,187, NO, 84, 77,  0, NO,  0,  0},
  { 44,147, 27, 83,118,130, 41, 38,100,146,183, 19, 85,180,163, NO, NO,106,140,185,177, 94, NO,  0},
};

typedef struct {
    Rate rate;
    size_t block, z, rows;
    BaseRow *base;
} Code;

static const Code codes[] = {
    {RATE_1_2, 168, 14, 12, base_1_2_168},
    {RATE_1_2, 960, 80, 12, base_1_2_960},
    {RATE_1_2, 4320, 360, 12, base_1_2_4320},
    {RATE_2_3, 960, 60, 8, base_2_3_960},
    {RATE_2_3, 4320, 270, 8, base_2_3_4320},
    {RATE_5_6, 960, 48, 4, base_5_6_960},
    {RATE_5_6, 4320, 216, 4, base_5_6_4320},
};

/* Two ranges of dropped bits, both ends included. */
static const struct {
    Rate rate;
    size_t block, dropped[2][2];
} punctures[] = {
    {RATE_16_18, 960, {{720, 755}, {1116, 1151}}},
    {RATE_20_21, 960, {{720, 767}, {1008, 1103}}},
    {RATE_16_18, 4320, {{3240, 3401}, {4374, 4535}}},
    {RATE_20_21, 4320, {{0, 215}, {4536, 4967}}},
};

static const Code *find_code(size_t block, Rate rate)
{
    Rate mother = rate > RATE_5_6 ? RATE_5_6 : rate;
    for (size_t i = 0; i < COUNT(codes); i++)
        if (codes[i].block == block && codes[i].rate == mother)
            return &codes[i];
    fail("no LDPC code of this rate has blocks of %zu bits", block);
    return NULL;
}

/* sum += rot(v, shift) */
static void add_rotated(uint8_t *sum, const uint8_t *v, int shift, size_t z)
{
    if (shift != NO)
        for (size_t r = 0; r < z; r++)
            sum[r] ^= v[(r + shift) % z];
}

/* Fills in the parity of a word that holds its block and then zeros. `sums` is room for the L_i. */
static void add_parity(const Code *code, uint8_t *word, uint8_t *sums)
{
    size_t z = code->z, m = code->rows, k = COLUMNS - m;
    uint8_t *p = word + k * z;

    memset(sums, 0, m * z);
    for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < k; j++)
            add_rotated(sums + i * z, word + j * z, code->base[i][j], z);

    memcpy(p + z, sums, z);
    for (size_t i = 0; i < m; i++)
        add_rotated(p, sums + i * z, 0, z);
    add_rotated(p, p + z, code->base[m - 1][k + 1], z);

    for (size_t i = 1; i <= m - 2; i++) {
        uint8_t *next = p + (i + 1) * z;
        add_rotated(next, sums + i * z, 0, z);
        add_rotated(next, p + i * z, 0, z);
        add_rotated(next, p, code->base[i][k], z);
    }
}

Bits ldpc_encode(Bits blocks, size_t block, Rate rate)
{
    const Code *code = find_code(block, rate);
    size_t count = blocks.count / block, length = COLUMNS * code->z;
    Bits encoded = new_bits(count * length), sums = new_bits(code->rows * code->z);
    for (size_t i = 0; i < count; i++) {
        memcpy(encoded.at + i * length, blocks.at + i * block, block);
        add_parity(code, encoded.at + i * length, sums.at);
    }
    return encoded;
}

static int within(size_t place, const size_t range[2])
{
    return range[0] <= place && place <= range[1];
}

Bits ldpc_puncture(Bits encoded, size_t block, Rate rate)
{
    size_t length = COLUMNS * find_code(block, rate)->z;
    for (size_t i = 0; i < COUNT(punctures); i++) {
        if (punctures[i].rate != rate || punctures[i].block != block)
            continue;
        Bits kept = {allocate(encoded.count, 1), 0};
        for (size_t t = 0; t < encoded.count; t++)
            if (!within(t % length, punctures[i].dropped[0]) &&
                !within(t % length, punctures[i].dropped[1]))
                kept.at[kept.count++] = encoded.at[t];
        return kept;
    }
    return encoded;
}
