"""The classifier's loop. A beat waits for the next, since the pause after it tells much about it."""

import math

from rtecg.analysis.classes.kernel.describe import (
    check_leads,
    describe_lead,
    describe_shape,
    describe_timing,
    is_dwarfed,
)
from rtecg.analysis.classes.kernel.shapes import best_shift, blend, cut, find_shape, learn, start_shape
from rtecg.analysis.classes.kernel.state import (
    AF,
    ALIGNED,
    ATRIAL,
    BEAT,
    CLASSES,
    LAST,
    LENGTH,
    NEXT,
    NO_SHAPE,
    QUEUE,
    Classifier,
    R,
    Verdict,
)
from rtecg.analysis.front.kernel import ticks
from rtecg.analysis.network.kernel.recurrent import conclude, take_lead
from rtecg.kernels import Array
from rtecg.kernels.jit import kernel, subroutine
from rtecg.kernels.record import as_vector

_Q = QUEUE - 1
_PATIENCE = ticks(1.38)  # with the front end's delay, a label is out within 1.5 s of its beat
_LONGEST_NEXT = ticks(1.2)  # a later beat would not be known by then
_LONGEST_RR = ticks(3.0)
_LONGEST_PR = ticks(0.32)  # from mark to mark, where the QRS is wide


@subroutine
def _trace(c: Classifier, row: int, features: Array) -> None:
    if c.sorter[0].done < len(c.trace):
        for i in range(len(features)):
            c.trace[c.sorter[0].done, row, i] = features[i]


@subroutine
def _pass_over(c: Classifier, verdict: Verdict) -> None:
    """The detector can take a sharp P wave for a beat. It must not make its own QRS look premature."""
    s = c.sorter[0]
    for k in range(CLASSES):
        verdict.odds[k] = k == ATRIAL
    verdict.at, verdict.shape, verdict.af = s.at[s.done & _Q], NO_SHAPE, 0.0
    s.follows[(s.done + 1) & _Q] &= s.follows[s.done & _Q]
    s.done += 1


@subroutine
def _classify(c: Classifier, verdict: Verdict) -> None:
    s = c.sorter[0]
    at, following = s.at[s.done & _Q], (s.done + 1) & _Q
    has_next = s.done + 1 < s.queued and s.at[following] - at < _LONGEST_NEXT
    cut(c, BEAT, at)
    if has_next:
        cut(c, NEXT, s.at[following])
        if s.at[following] - at < _LONGEST_PR and is_dwarfed(c):
            _pass_over(c, verdict)
            return
    rr = min(max(at - s.last_at, 1.0), _LONGEST_RR) if s.last_at and s.follows[s.done & _Q] else 0.0
    next_rr = max(s.at[following] - at, 1.0) if has_next else max(min(s.long_rr, _LONGEST_RR), _LONGEST_NEXT)
    prematurity = describe_timing(s, rr, next_rr, has_next)
    s.timing.trust = 2 * s.trust[s.done & _Q] - 1

    check_leads(c, int(at))
    own = find_shape(c, at)
    own = start_shape(c) if own < 0 else own
    if not s.last_at:
        blend(c, LAST, ALIGNED, 1.0)
    if own == s.normal:
        blend(c, BEAT, ALIGNED, 1.0)
    else:
        cut(c, BEAT, at + best_shift(c, s.normal))
    describe_shape(c, own, at)
    for lead in range(len(c.leads)):
        if c.leads[lead].usable:
            describe_lead(c, lead, own, int(at), has_next)
            take_lead(c.weights, s.network, as_vector(s.lead_features))
            _trace(c, lead + 1, as_vector(s.lead_features))
        verdict.like_normal[lead], verdict.width[lead] = c.leads[lead].like_normal, c.leads[lead].width
    conclude(c.weights, s.network, as_vector(s.timing))
    _trace(c, 0, as_vector(s.timing))
    learn(c, own, at, s.intervals[0], prematurity)
    blend(c, LAST, ALIGNED, 1.0)

    total = 0.0
    for k in range(CLASSES):
        verdict.odds[k] = math.exp(min(max(s.network.outputs[k], -40.0), 40.0))
        total += verdict.odds[k]
    for k in range(CLASSES):
        verdict.odds[k] /= total
    verdict.at, verdict.shape, verdict.af = at, c.shapes[own].number, s.network.outputs[AF]
    s.done, s.last_at = s.done + 1, at


@kernel
def classify(c: Classifier, count: int, ending: bool) -> int:
    """Work through `count` new ticks, and the beats that were found in them. Returns how many verdicts."""
    s, known, taken = c.sorter[0], c.ticks.known_at, 0
    s.reported = 0
    for left in range(count - 1, -1, -1):
        known_at = known[s.now & (len(known) - 1)]
        while taken < c.ballot[0].found and c.found[taken].known_at <= known_at:
            beat, taken = c.found[taken], taken + 1
            if s.queued - s.done < _Q and (not s.queued or beat.at != s.at[(s.queued - 1) & _Q]):
                slot, s.queued = s.queued & _Q, s.queued + 1
                s.at[slot], s.follows[slot], s.trust[slot] = beat.at, beat.follows, beat.trust
        while s.done < s.queued and s.reported < len(c.outbox):
            age = s.now - s.at[s.done & _Q]
            followed = s.done + 1 < s.queued and age >= LENGTH - R
            if not (followed or age >= _PATIENCE or (ending and not left)):
                break
            verdict = c.outbox[s.reported]
            _classify(c, verdict)
            verdict.tick, verdict.known_at, s.reported = s.now, known_at, s.reported + 1
        s.now += 1
    return s.reported
