"""What the networks are told about a candidate, in the order of their inputs.

Each feature lies within a few units of 0, and is 0 where it is not known. `a_vs_b` is a bounded log(a / b);
where `a` is not named, it is the candidate's strength. None depends on polarity, and only the three
absolute ones depend on gain. After any change, fit the networks again with tools/beat_model.
"""

from typing import TYPE_CHECKING

import numpy as np

from rtecg.kernels import Array
from rtecg.kernels.record import State, array

SLOPES = 32  # slopes around a candidate; half of them come before it

if TYPE_CHECKING:
    Feature = float
else:
    Feature = np.float32


class Likeness(State):
    """Beside one template."""

    correlation: Feature
    close_match: Feature  # its eighth power, which tells 0.95 from 0.99
    size_vs_template: Feature
    size_error: Feature
    template_weight: Feature


class Successor(State):
    """A later candidate."""

    logit: Feature
    delay: Feature
    vs_its_strength: Feature
    match: Feature
    delay_vs_rr: Feature
    interval_vs_rr: Feature  # from the last beat, were the candidate between them no beat
    interval_on_time: Feature
    delay_on_time: Feature


class Features(State):
    # Shape.
    slopes: Array = array(Feature, SLOPES)
    run_up: Array = array(Feature, 6)  # coarse slopes, from 320 to 130 ms before
    # Size, beside the signal around it and beside earlier beats.
    size_vs_tallest: Feature
    usual_vs_tallest: Feature
    vs_just_after: Feature
    vs_just_before: Feature
    vs_p_wave: Feature
    vs_t_wave: Feature
    vs_last_second: Feature
    vs_second_before: Feature
    vs_earlier: Feature
    vs_recent_floor: Feature
    vs_floor: Feature
    roughness: Feature
    roughness_before: Feature
    peakedness: Feature
    steepness: Feature
    near_gap: Feature
    just_begun: Feature
    vs_level: Feature
    vs_low_level: Feature
    vs_last_beat: Feature
    size_vs_usual: Feature
    level_vs_floor: Feature
    # Templates: the usual beat, and the likeliest other shape.
    usual: Likeness
    other: Likeness
    # Its place in the rhythm.
    since_vs_t_wave: Feature
    since_vs_beat: Feature
    since_vs_pause: Feature
    experience: Feature
    last_logit: Feature
    usual_likeness: Feature
    trust: Feature
    since_vs_rr: Feature
    rr_vs_typical: Feature
    irregularity: Feature
    on_time: Feature
    on_time_after_miss: Feature
    since_vs_last_rr: Feature
    repeats_last_rr: Feature
    since_vs_rr_before: Feature
    repeats_rr_before: Feature
    last_beat_was_false: Feature
    last_beat_was_premature: Feature
    on_time_in_steady_rhythm: Feature
    # The best candidate that was passed over since the last beat.
    passed_logit: Feature
    passed_delay: Feature
    vs_passed: Feature
    passed_match: Feature
    # How far it falls short of a plain QRS in mV.
    gain_known: Feature
    too_small: Feature
    too_slow: Feature
    # From here on, for the second look only: what came after it.
    first_logit: Feature
    waited: Feature
    run_out: Array = array(Feature, 10)  # coarse slopes, from 130 to 450 ms after
    vs_later: Array = array(Feature, 4)
    best_successor: Successor
    close_successor: Successor  # the best that is too close to be another beat


FEATURES, FIRST_FEATURES = Features.dtype.itemsize // 4, Features.position("first_logit")
