/* The DFT of any length, and what is built on it: sections 2.2 and 8. */
#ifndef FOURIER_H
#define FOURIER_H

#include "util.h"

enum { FORWARD = -1, INVERSE = +1 };

/* Each row's sum over m of x[m] exp(sign 2 pi j i m / columns), with no factor in front. */
Grid dft_rows(Grid in, int sign);

Grid hermitian_spectrum(Grid carriers, size_t fft_size); /* 8.1 */
Grid real_ifft(Grid spectrum);                           /* 8.2 */
Grid add_prefix(Grid symbols, size_t prefix);            /* 8.3 */
Grid zero_pad(Grid symbols, size_t padding);             /* 2.2, each row alone */

#endif
