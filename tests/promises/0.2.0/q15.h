/* lowpass:40,order=4 fir:60,taps=9 at 500 Hz
 * Written by rtecg design, in the layout of CMSIS-DSP. The coefficients fit this sample rate only.
 * From zeroed state they give the output of the stages with start=zero. */
#ifndef Q15_FILTER_H
#define Q15_FILTER_H

#include <stdint.h> /* q15_t is int16_t */

/* No input up to this size can overflow. Dropping the low bits adds 0.994 LSB RMS of noise,
 * on an offset of -5.81 LSB. */
#define Q15_LARGEST_INPUT 24790

#define Q15_FS 500.0
#define Q15_DELAY_SAMPLES 4

/* b0, 0, b1, b2, a1, a2 for each section, divided by 2 to the power of the post-shift.
 * The signs of a1 and a2 are the opposite of SciPy's:
 *   y[n] = (b0 x[n] + b1 x[n-1] + b2 x[n-2] + a1 y[n-1] + a2 y[n-2]) >> (15 - Q15_POST_SHIFT)
 * arm_biquad_cascade_df1_init_q15(&filter, Q15_NUM_STAGES, q15_biquad_coeffs, state,
 *                                 Q15_POST_SHIFT);
 * with 4 * Q15_NUM_STAGES values of state. */
#define Q15_NUM_STAGES 2
#define Q15_POST_SHIFT 1
static const int16_t q15_biquad_coeffs[6 * Q15_NUM_STAGES] = {
    701, 0, 1403, 701, 19871, -6292,
    856, 0, 1710, 856, 24245, -11283,
};

/* Reversed in time: the first weighs the oldest sample. Run it after any sections.
 * arm_fir_init_q15(&filter, Q15_NUM_TAPS, q15_fir_coeffs, state, block_size);
 * with Q15_NUM_TAPS + block_size values of state. Unless Q15_FIR_SHIFT is 0, shift the output
 * left by it, with arm_shift_q15. */
#define Q15_NUM_TAPS 10
#define Q15_FIR_SHIFT 0
static const int16_t q15_fir_coeffs[Q15_NUM_TAPS] = {
    0, 32, 697, 3405, 7486, 9528, 7486, 3405,
    697, 32,
};

#endif
