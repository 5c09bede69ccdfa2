/* What a receiver reports of a probe, and the loading that follows from it: sections 16.5 and 18.5. */
#ifndef FEEDBACK_H
#define FEEDBACK_H

#include "message.h"

enum { MOST_HEADS = 8, POINTS = 24, ESTIMATE_OCTETS = ENVELOPE_OCTETS + 3 + 3 * POINTS };

/* noise_enhancement[k] is for subcarrier k. */
typedef struct {
    int lowest, highest;
    double noise_enhancement[MOST_CARRIERS + 1];
} Measurement;

typedef struct {
    uint16_t cycle;
    int heads;
    uint32_t points[MOST_HEADS][POINTS];
} Estimates;

/* These read the probe of the current `heard` call. */
void measure_probe(Measurement *measurement, const Frame *probe);
void measure_combs(Estimates *estimates, uint16_t cycle, int carriers);

void put_feedback(const Measurement *measurement);
void put_estimate(const Estimates *estimates, int head);

/* Loads no subcarrier above `highest`. Returns false if the link is too weak. */
bool choose_loading(Loading *loading, const Message *feedback, int highest, int margin_db);

/* The last resort: 1 bit at rate 1/2, as in a basic frame. */
void robust_loading(Loading *loading, int highest);

#endif
