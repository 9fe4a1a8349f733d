"""Finding beats in one lead.

Every local peak of the wavelet's strength is a candidate. The first look settles the clear ones at once.
A doubtful one waits for what follows it, or for the next clear beat, and then gets a second look.
"""

import math

from rtecg.analysis.beats.kernel.describe import FIRST_TAP, TINY, M, describe, largest, vertex, wavelet
from rtecg.analysis.beats.kernel.network import log_odds
from rtecg.analysis.beats.kernel.state import (
    ACCEPTED,
    BLOCK,
    BLOCKS,
    FIRST_LOOK,
    PENDING,
    QUEUE,
    REJECTED,
    RING,
    SECOND_LOOK,
    TAPS,
    TEMPLATES,
    Detector,
    Lead,
)
from rtecg.analysis.front.kernel import MUTED, SHORT_GAP, Ticks, ticks
from rtecg.filters.iir.kernel import flushed
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.record import as_vector

Q = QUEUE - 1
SURE, HOPELESS = 3.5, -4.0  # log-odds beyond which the first look is final
_NO_BEAT = -20.0
_APART = ticks(0.048)  # a candidate is the strongest tick within this on each side
_REFRACTORY = ticks(0.072)  # the networks know the real limit; this allows 830 bpm, so that no rate is halved
_FAINT = 0.06  # of the smaller beats: weaker peaks are not even looked at
_SAME_SHAPE = 0.7  # a correlation
_SILENCE = ticks(2.16)  # without a beat for this long, doubt the sizes in time to avert a false asystole
_PROOF = ticks(2.4)  # beats that span less than this may have been one artefact
_PLAIN_MV = 2.5  # the most that a remembered beat counts as, after a silence
# A wave of under 0.28 mV that is slower than 5.2 mV/s is no beat. That leaves out test pulses of 0.15 mV.
_SMALL_MV, _SLOW_MV_PER_TICK = 0.28, 0.0415
_SMOOTH = 0.27  # nor is one that small which climbs less than this share of its size in a tick
_P_SHARE = 0.32  # of the usual beat, where the gain is unknown...
_SHRUNK = 0.98  # ...unless the wave matches that beat this well
_LEAK, _STOP_BUMP = 0.02, 2.5  # of the hum: what passes the low-pass, and the bump that it leaves as it stops
_HUM_MEMORY = 0.95  # per block
_SPIKE_REACH = ticks(0.032)  # from a spike to its candidate...
_SPIKE_BLUR = ticks(0.048)  # ...and to the end of its trace
# Beside its sharpness, decimation leaves up to 1.4 of a spike that a monitor's filter has widened, and 1.8 or
# more of the sharpest QRS.
_SPIKE_REMAINS = 1.65
_RESPONSE = ticks(0.2)  # a spike that captures is followed by a wide QRS within this
_SECOND = ticks(1.0)
_LEARNING_BEATS = 8  # until then, what is remembered yields quickly to smaller beats
_SETTLED_RISE, _SETTLED_FALL, _FIRST_FALL = 1.04, 0.96, 0.3  # the most that `settled` changes with one beat
_OUTLIER = 2.5  # a beat counts as at most this many times the usual, so that an artefact cannot blind it
_FADE, _LONGEST_FADE = ticks(10.0), ticks(4.0)  # of `tallest`: its time constant, and the most for one beat
_TEMPLATE_MEMORY = 0.96  # per beat


@inline
def advance(s: Lead, now: int, value: float, rough: float, gap: float) -> bool:
    """Take a tick. Is there a candidate to look at, FIRST_LOOK ticks ago?"""
    s.wave[now & M], s.wave[(now & M) + RING], s.rough[now & M] = value, value, rough
    strength = s.strength[(now - 5) & M] = abs(wavelet(s.wave, now - 5))
    s.peak = max(s.peak, strength)
    if (now - 5) % BLOCK == BLOCK - 1:
        block = (now - 5) // BLOCK & (BLOCKS - 1)
        s.block_peak[block], s.block_root[block], s.peak = s.peak, math.sqrt(s.peak), 0.0
        s.hum = max(flushed(_HUM_MEMORY * s.hum), abs(rough))
    s.muted = gap == MUTED
    if gap:
        s.gap_at = now
        if gap > SHORT_GAP or s.muted:
            s.long_gap_at = now
    at = now - FIRST_LOOK
    here = s.strength[at & M]
    # The gate sinks while no beat comes, so a signal that has shrunk is still seen.
    return (
        here * max(at - s.last_at, _SECOND) > _SECOND * _FAINT * s.low_level
        and here > s.strength[(at - 1) & M]
        and here >= s.strength[(at + 1) & M]
        and _stands_out(s, at)
    )


@subroutine
def _stands_out(s: Lead, at: int) -> bool:
    here = s.strength[at & M]
    for i in range(2, _APART + 1):
        if s.strength[(at - i) & M] >= here or s.strength[(at + i) & M] > here:
            return False
    rounding = 1e-9 * abs(s.wave[at & M]) + 1e-5 * s.hum  # the second is what `mains` leaves of a pure sine
    if s.muted or at - s.last_at < _REFRACTORY or here < s.least + rounding:
        return False
    return here > _hum_bump(s, at)


@inline
def _hum_bump(s: Lead, at: int) -> float:
    """The largest peak that hum alone could make here: a little leaks through, and much more at its edge.

    Unlike a pacing spike, hum is there in every span, so the quietest span on each side is its size.
    """
    before = min(largest(s.rough, at - 12, at - 10), largest(s.rough, at - 9, at - 7))
    after = min(largest(s.rough, at + 7, at + 9), largest(s.rough, at + 10, at + 12))
    earlier = min(largest(s.rough, at - 26, at - 17), largest(s.rough, at - 36, at - 27))
    stopped = min(earlier, largest(s.rough, at - 16, at - 7)) - 3 * after
    return _LEAK * after + max(abs(after - before), _STOP_BUMP * stopped)


@inline
def _too_small(s: Lead, speed: float) -> bool:
    """Fixed limits under the networks: a false beat on a P wave would hide asystole."""
    smooth = s.steepest < _SMOOTH * s.size
    if not s.millivolts:
        return smooth and s.beats > 0 and s.size < _P_SHARE * s.settled and s.usual_match < _SHRUNK
    millivolts = s.millivolts * math.sqrt(speed)
    return s.size * millivolts < _SMALL_MV and (smooth or s.steepest * millivolts < _SLOW_MV_PER_TICK)


@subroutine
def _is_bare_spike(t: Ticks, lead: int, s: Lead, at: int, now: int) -> bool:
    """Is the candidate a pacing spike that did not capture? Decimated, a spike looks like a narrow QRS."""
    mask = len(t.known_at) - 1
    for spike in range(at - _SPIKE_REACH, at + _SPIKE_REACH + 1):
        sharpness = t.sharpness[lead, spike & mask]
        if t.spike[lead, spike & mask] and s.size < _SPIKE_REMAINS * sharpness:
            before, response = s.wave[(spike - _SPIKE_BLUR) & M], 0.0
            for i in range(spike + _SPIKE_BLUR, min(spike + _RESPONSE, now) + 1):
                response = max(response, abs(s.wave[i & M] - before))
            if s.millivolts:
                return bool(response * s.millivolts < _SMALL_MV < 1.4 * sharpness * s.millivolts)
            return response < _P_SHARE * s.height and s.usual_match < _SHRUNK
    return False


@inline
def _doubt_sizes(s: Lead) -> None:
    """After a silence: an artefact that was taken for a beat must not make real ones look like P waves."""
    if s.restarts < 2 and s.last_at - s.first_at < _PROOF:
        s.restarts, s.beats, s.rr, s.tallest, s.low_level = s.restarts + 1, 0, 0.0, 0.0, 0.0
        for k in range(TEMPLATES):
            s.template_weight[k] = 0
        return
    _believe(s, min(s.settled, _PLAIN_MV / s.millivolts) if s.millivolts else s.settled)


@subroutine
def _believe(s: Lead, believed: float) -> None:
    """Bring the remembered sizes down to at most this height."""
    shrink = min(believed / s.height, 1.0)
    s.height, s.level, s.tallest = shrink * s.height, shrink * s.level, min(s.tallest, believed)
    s.low_level, s.last_strength = min(s.low_level, s.level), min(s.last_strength, s.level)


@subroutine
def _look(d: Detector, lead: int, number: int, second: bool) -> float:
    s, ballot = d.leads[lead], d.ballot[0]
    describe(d, s, number, second)
    features = as_vector(d.features[0])
    if _too_small(s, d.speed) or _is_bare_spike(d.ticks, lead, s, s.at[number & Q], ballot.now):
        return _NO_BEAT
    logit = log_odds(d.second if second else d.first, features, s.hidden)
    if ballot.traced < len(d.trace):
        row = d.trace[ballot.traced]
        row.at, row.last_at, row.look, row.logit = s.at[number & Q], s.last_at, 1 + second, logit
        for i in range(len(features)):
            row.features[i] = features[i]
        ballot.traced += 1
    return logit


@inline
def is_due(s: Lead, now: int, ending: bool) -> bool:
    """Can a doubtful candidate be decided now, with no new one?"""
    return s.undecided < s.candidates and (s.muted or ending or now - s.at[s.undecided & Q] >= SECOND_LOOK)


@subroutine
def judge(d: Detector, lead: int, new: bool, ending: bool) -> None:
    """Look at the `new` candidate, if there is one, and again at those whose time has come."""
    s, now, sure = d.leads[lead], d.ballot[0].now, False
    if new:
        if s.beats and now - s.last_at > _SILENCE and s.undecided == s.candidates:
            _doubt_sizes(s)
        i = s.candidates & Q
        s.at[i] = now - FIRST_LOOK
        s.candidates += 1
        s.logit[i] = _look(d, lead, s.candidates - 1, False)
        s.match[i], s.verdict[i] = s.best_match, PENDING if s.logit[i] > HOPELESS else REJECTED
        sure = s.logit[i] > SURE
    fresh = new  # the lead's scratch still describes the new candidate
    while s.undecided < s.candidates:
        number, i = s.undecided, s.undecided & Q
        if s.verdict[i] == PENDING:
            logit = s.logit[i]
            if s.muted or s.at[i] - s.last_at < _REFRACTORY:
                logit = _NO_BEAT
            elif sure and number == s.candidates - 1:
                if not fresh:  # the beats before it have changed
                    logit = s.logit[i] = _look(d, lead, number, False)
                    if logit <= SURE:
                        return
            elif sure or ending or now - s.at[i] >= SECOND_LOOK:
                logit, fresh = _look(d, lead, number, True), False
            else:
                return
            s.verdict[i] = ACCEPTED if logit > 0 else REJECTED
            if logit > 0:
                _accept(d, lead, s.at[i], logit)
        s.undecided += 1


@subroutine
def _accept(d: Detector, lead: int, at: int, logit: float) -> None:
    s, ballot = d.leads[lead], d.ballot[0]
    unbroken = s.beats > 0 and s.long_gap_at < s.last_at
    position, amplitude = _mark(s, at, _learn_shape(s))
    if ballot.votes < len(d.votes):
        vote = d.votes[ballot.votes]
        vote.lead, vote.at, vote.posted, vote.logit = lead, position, ballot.now, logit
        vote.amplitude, vote.odd = (
            amplitude,
            s.beats > 3 and s.usual_match < min(_SAME_SHAPE, s.likeness - 0.1),
        )
        ballot.votes += 1

    strength, rate = s.strength[at & M], max(1 / (s.beats + 1), 0.15)
    if s.beats == 0:
        s.level, s.low_level, s.height, s.settled, s.first_at = strength, strength, s.size, s.size, at
    fall = _SETTLED_FALL if s.beats > _LEARNING_BEATS else _FIRST_FALL
    s.settled = min(max(s.size, fall * s.settled), _SETTLED_RISE * s.settled)
    s.level += rate * (min(strength, _OUTLIER * s.level) - s.level)
    s.height += rate * (min(s.size, _OUTLIER * s.height) - s.height)
    s.low_level += (0.5 if strength < s.low_level else 0.05) * (
        min(strength, _OUTLIER * s.low_level) - s.low_level
    )
    faded = s.tallest / (1 + min(at - s.last_at, _LONGEST_FADE) / _FADE)
    s.tallest = max(faded, min(s.size, 4 * max(faded, s.height)))
    if s.beats < _LEARNING_BEATS:
        _believe(s, 4 * s.settled)
    s.likeness += rate * (s.best_match - s.likeness)
    s.trust += max(rate, 0.25) * (min(logit / 6, 1.0) - s.trust)
    if unbroken:
        interval = float(at - s.last_at)
        if s.rr == 0:
            s.rr = s.recent_rr[0] = interval
        s.irregularity += rate * (min(abs(interval - s.rr) / s.rr, 0.5) - s.irregularity)
        s.rr += max(1 / s.beats, 0.2) * (min(max(interval, 0.6 * s.rr), 1.5 * s.rr) - s.rr)
        s.recent_rr[1], s.recent_rr[0] = s.recent_rr[0], interval
    s.beats, s.last_at, s.last_strength, s.last_logit = s.beats + 1, at, strength, logit


@subroutine
def _learn_shape(s: Lead) -> int:
    """Blend the beat into its template, or start one in place of the least used. Returns which."""
    k, lag = s.best, s.best_lag
    if s.best_match < max(_SAME_SHAPE, s.likeness - 0.15):
        k, lag = 0, 4
        for other in range(TEMPLATES):
            if s.template_weight[other] < s.template_weight[k]:
                k = other
        s.template_weight[k] = s.template_lean[k] = 0.0
    share, energy = max(1 / (s.template_weight[k] + 1), 0.1), 1e-12
    old, new = (1 - share) * s.template_norm[k], share * s.steepest
    if old:
        new = min(new, _OUTLIER * share * s.template_norm[k] / s.window_norm[lag])
    for i in range(TAPS):
        s.template[k, i] = (old * s.template[k, i] + new * s.slopes[FIRST_TAP + lag + i]) / (old + new)
        energy += s.template[k, i] ** 2
    for i in range(TAPS):
        s.template[k, i] *= 1 / math.sqrt(energy)
    s.template_norm[k] = (old + new) * math.sqrt(energy)
    for other in range(TEMPLATES):
        s.template_weight[other] = (
            _TEMPLATE_MEMORY * s.template_weight[other] if s.template_weight[other] > 1e-3 else 0.0
        )
    s.template_weight[k] += 1
    return k


@subroutine
def _mark(s: Lead, at: int, template: int) -> tuple[float, float]:
    """The position and height of the R peak: the larger deflection, or the earlier of two that are alike.

    Beats of one shape stay on one side until the other is clearly larger, so that the mark does not hop.
    """
    w, top, bottom = s.wave, at, at
    for i in range(at - 6, at + 7):
        top, bottom = i if w[i & M] > w[top & M] else top, i if w[i & M] < w[bottom & M] else bottom
    base = (w[(at - 11) & M] + w[(at - 9) & M] + w[(at + 12) & M]) / 3
    up, down = max(w[top & M] - base, 0.0), max(base - w[bottom & M], 0.0)
    lean = (up - down) / (up + down + TINY) + (0.2 if top < bottom else -0.2)
    held = s.template_lean[template]
    if held == 0 or lean * held < -0.6:
        held = math.copysign(1.0, lean)
    elif lean * held < 0:
        held = held + 0.5 * lean if abs(lean) > 0.15 else held
    else:
        held = math.copysign(1.0, held)
    s.template_lean[template] = held
    peak = top if held > 0 else bottom
    shift = vertex(w[(peak - 1) & M], w[peak & M], w[(peak + 1) & M])
    return peak + shift, w[peak & M] + 0.25 * shift * (w[(peak + 1) & M] - w[(peak - 1) & M]) - base
