"""What the network is told about a beat, in the order of its inputs.

None depends on gain or polarity. `a_vs_b` is a bounded log(a / b). After any change, fit the networks again
with tools/rhythm_model.
"""

from rtecg.analysis.beats.kernel.features import Feature
from rtecg.kernels import Array
from rtecg.kernels.record import State, array


class Outline(State):
    """A beat by itself."""

    slopes: Array = array(Feature, 18)  # their size in steps of 16 ms across the QRS, beside the steepest
    slope_width: Feature  # how long the QRS moves; and how long it stays away from the baseline
    area_width: Feature
    steepness: Feature
    t_vs_qrs: Feature
    p_vs_qrs: Feature


class Resemblance(State):
    """One beat beside another: the correlations of their parts, and their sizes."""

    qrs: Feature
    close_match: Feature
    slopes: Feature
    p: Feature
    t: Feature
    size: Feature
    width: Feature


class LeadFeatures(State):
    beat: Outline
    wave: Array = array(Feature, 18)  # in steps of 40 ms, turned so that the main deflection is upwards
    normal: Outline
    residual: Array = array(Feature, 12)  # beat less normal, in steps of 64 ms
    to_normal: Resemblance
    to_last: Resemblance
    to_next: Resemblance
    to_own_shape: Resemblance
    own_shape_to_normal: Resemblance
    p_error: Feature  # what the normal P wave does not explain, beside that wave
    p_recurrence: Feature  # the running mean of the correlation with it
    consistency: Feature  # how well this lead's beats usually match their shape
    roughness: Feature
    unrest: Feature  # the mean slope of the last 2 s, beside the steepest of the QRS
    rest: Feature  # the share of that time that is quiet
    size_vs_range: Feature  # of the last 3.5 s
    size_vs_usual: Feature
    sharpness_before: Feature  # as of a pacing spike
    sharpness_within: Feature
    sharpness_vs_noise: Feature
    spike_before: Feature
    spike_earlier: Feature  # where the atrium's would be
    near_gap: Feature


class TimingFeatures(State):
    rr: Feature
    next_rr: Feature
    rr_unknown: Feature
    next_unknown: Feature  # no beat has followed in time
    rr_vs_last: Feature
    rr_vs_second_last: Feature
    next_vs_rr: Feature
    next_vs_last: Feature
    rr_vs_median: Feature  # of the last nine
    next_vs_median: Feature
    pair_vs_median: Feature  # 0 after a full compensatory pause
    rr_vs_long: Feature  # beside the upper quartile of the last minute or so
    next_vs_long: Feature
    median_vs_long: Feature
    fine_change: Feature  # a steep scale, for changes of a few per cent
    fine_next_change: Feature
    irregularity: Feature  # the mean change between intervals, and the median
    usual_change: Feature
    is_normal_shape: Feature
    shape_share: Feature
    shape_count: Feature
    shape_prematurity: Feature
    normal_share: Feature
    normal_prematurity: Feature
    normal_unseen: Feature
    shape_run: Feature  # beats of this shape in a row
    experience: Feature
    trust: Feature  # the detector's
    rr_vs_sinus: Feature  # beside the interval that the heart had before it sped up abruptly
    next_vs_sinus: Feature
    early_run: Feature  # beats since then
