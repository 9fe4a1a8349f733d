/* highpass:0.5 notch:50 at 500 Hz
 * Written by rtecg design, in the layout of CMSIS-DSP. The coefficients fit this sample rate only.
 * From zeroed state they give the output of the stages with start=zero. */
#ifndef Q31_FILTER_H
#define Q31_FILTER_H

#include <stdint.h> /* q31_t is int32_t */

/* No input up to this size can overflow. Dropping the low bits adds 346 LSB RMS of noise,
 * on an offset of -1.27e+04 LSB. */
#define Q31_LARGEST_INPUT 536864259

#define Q31_FS 500.0
#define Q31_DELAY_SAMPLES 0

/* b0, b1, b2, a1, a2 for each section, divided by 2 to the power of the post-shift.
 * The signs of a1 and a2 are the opposite of SciPy's:
 *   y[n] = (b0 x[n] + b1 x[n-1] + b2 x[n-2] + a1 y[n-1] + a2 y[n-2]) >> (31 - Q31_POST_SHIFT)
 * arm_biquad_cascade_df1_init_q31(&filter, Q31_NUM_STAGES, q31_biquad_coeffs, state,
 *                                 Q31_POST_SHIFT);
 * with 4 * Q31_NUM_STAGES values of state. */
#define Q31_NUM_STAGES 2
#define Q31_POST_SHIFT 1
static const int32_t q31_biquad_coeffs[5 * Q31_NUM_STAGES] = {
    1068981896, -2137963792, 1068981896, 2137942692, -1064243070,
    1041026256, -1684415865, 1041026256, 1684415865, -1008310688,
};

#endif
