#include "feedback.h"

#include "line.h"

#include <math.h>

#define PI 3.14159265358979323846

/* Local policy. The gap is to capacity, at the rate 2/3. */
enum { MOST_LEVELS = 80, GAP_DB = 4, LEAST_DATA_BITS = 8, HALF = 2, TWO_THIRDS = 3, DEAD = 255 };

static int rounded(double value, int most)
{
    return (int)fmax(0, fmin(floor(value + 0.5), most));
}

void measure_probe(Measurement *measurement, const Frame *probe)
{
    measurement->lowest = probe->lowest;
    measurement->highest = probe->highest;
    field_reals("noise_enhancement", measurement->noise_enhancement + probe->lowest,
                probe->highest - probe->lowest + 1);
}

void put_feedback(const Measurement *measurement)
{
    int lowest = measurement->lowest, highest = measurement->highest, shift = 0;
    while ((highest - lowest) >> shift >= MOST_LEVELS)
        shift++;
    put_message(FEEDBACK, (Fields){.feedback = {lowest, highest, shift}});
    for (int k = lowest; k <= highest;) {
        int group = (k - 1) >> shift, members = 0;
        double sum = 0;
        for (; k <= highest && (k - 1) >> shift == group; members++)
            sum += measurement->noise_enhancement[k++];
        put_item(rounded(20 * log10(sum / members) + 200, DEAD));
    }
}

bool choose_loading(Loading *loading, const Message *feedback, int highest, int margin_db)
{
    int lowest = feedback->as.feedback.lowest, shift = feedback->as.feedback.group_log2;
    highest = MIN(highest, (int)feedback->as.feedback.highest);
    *loading = (Loading){lowest, highest, &codings[TWO_THIRDS], {0}};
    for (int k = lowest; k <= highest; k++) {
        int level = item(feedback, ((k - 1) >> shift) - ((lowest - 1) >> shift));
        double snr_db = (200 - level) / 2.0 - 10 * log10(highest - lowest + 1);
        double bits = log2(1 + pow(10, (snr_db - GAP_DB - margin_db) / 10));
        loading->bits[k] = level == DEAD ? 0 : (uint8_t)fmin(bits, 12);
    }
    trim_band(loading);
    return data_bits(loading) >= LEAST_DATA_BITS;
}

void robust_loading(Loading *loading, int highest)
{
    *loading = (Loading){1, highest, &codings[HALF], {0}};
    for (int k = 1; k <= highest; k++)
        loading->bits[k] = 1;
}

void measure_combs(Estimates *estimates, uint16_t cycle, int carriers)
{
    static double responses[MOST_HEADS * MOST_CARRIERS * 2];
    estimates->cycle = cycle;
    estimates->heads = field_number("comb_spacing", 1, MOST_HEADS);
    field_reals("responses", responses, 2 * estimates->heads * carriers);
    for (int head = 0; head < estimates->heads; head++)
        for (int i = 0; i < POINTS; i++) {
            int k = 1 + i * (carriers - 1) / (POINTS - 1);
            const double *value = responses + 2 * (head * carriers + k - 1);
            uint32_t level = rounded(320 * log10(hypot(value[0], value[1])) + 2048, 4095);
            uint32_t phase = rounded(4096 + 4096 * atan2(value[1], value[0]) / (2 * PI), 8192) % 4096;
            estimates->points[head][i] = level | phase << 12;
        }
}

void put_estimate(const Estimates *estimates, int head)
{
    put_message(ESTIMATE, (Fields){.estimate = {estimates->cycle, head}});
    for (int i = 0; i < POINTS; i++)
        put_item(estimates->points[head][i]);
}
