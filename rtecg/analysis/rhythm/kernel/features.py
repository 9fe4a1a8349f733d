"""What the network is told about the last seconds, in the order of its inputs.

None depends on gain or polarity. After any change, fit the networks again with tools/rhythm_model.
"""

from rtecg.analysis.beats.kernel.features import Feature
from rtecg.kernels import Array
from rtecg.kernels.record import State, array


class WaveFeatures(State):
    autocorrelation: Array = array(Feature, 40)  # of the 1-30 Hz band, in steps of 16 ms
    slope_recurrence: Array = array(Feature, 14)  # of the size of its slopes: the best in spans of 64 ms
    slopes_above: Array = array(Feature, 4)  # the shares of time above a half, a quarter... of the steepest
    sizes_above: Array = array(Feature, 3)
    quarters: Array = array(Feature, 4)  # each half second's size and steepest slope, beside the whole's
    steepest: Array = array(Feature, 4)
    frequencies: Array = array(Feature, 4)  # each one's mean frequency
    fills: Array = array(Feature, 4)  # and its mean slope beside its steepest
    skew: Feature
    bend: Feature  # the mean frequency of the slopes
    roughness: Feature
    wander: Feature
    level_share: Feature  # of ticks that hardly differ from the last, as on a rail
    gap_share: Feature
    spikes: Feature
    # Beside what is usual for this lead.
    size_vs_usual: Feature
    slope_vs_usual: Feature
    frequency_vs_usual: Feature
    fill_vs_usual: Feature
    roughness_vs_usual: Feature
    usual_fill: Feature
    usual_frequency: Feature
    # The last beat, on this lead.
    like_normal: Feature
    width: Feature


class BeatsFeatures(State):
    """The beats that were classified in the last half second; and those before."""

    counts: Array = array(Feature, 6)  # of each class, by their probabilities
    last: Array = array(Feature, 6)
    rr: Feature
    rr_change: Feature
    silence: Feature
    run: Feature  # of fast ventricular beats
    long_run: Feature
    same_shape: Feature
    just_begun: Feature
    one_lead: Feature
