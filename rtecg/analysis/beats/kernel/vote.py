"""Joining the leads' beats into one series, and the detector's loop."""

import numpy as np

from rtecg.analysis.beats.kernel.describe import noise_floor
from rtecg.analysis.beats.kernel.lead import advance, is_due, judge
from rtecg.analysis.beats.kernel.state import BLOCK, SECOND_LOOK, Detector, Lead
from rtecg.analysis.front.kernel import ticks
from rtecg.kernels.jit import kernel, subroutine

_TOGETHER = ticks(0.104)  # between two leads' marks on one beat...
_TOGETHER_WIDE = ticks(0.2)  # ...or on one wide beat, if the later lead did not mark the earlier
_PATIENCE = ticks(0.032)  # a vote waits this long for the other leads
_ALIKE = 0.97  # wide beats can leave the networks unsure, but noise never repeats one shape this well
_LOST = ticks(1.0)  # with no beat for this long, and for 1.7 intervals, a lead has lost the heart


@subroutine
def _weight(s: Lead, now: int) -> float:
    """How much a lead's word counts now, from 0 to 1."""
    if s.muted or s.beats == 0:
        return 0.0
    floor = noise_floor(s, (now - 5) // BLOCK - 1, 10)
    return s.trust * s.likeness / (1 + (4 * floor / s.level) ** 4)


@subroutine
def _carries(d: Detector, seed: int, ending: bool) -> bool:
    """Is there a beat at this vote? Its supporters must outweigh the best lead that saw none."""
    now, voters, most, total = d.ballot[0].now, 0, 0.0, 0.0
    for k in range(d.ballot[0].votes):
        vote = d.votes[k]
        if abs(vote.at - d.votes[seed].at) <= _TOGETHER:
            support = (0.02 + _weight(d.leads[vote.lead], now)) * min(0.2 + vote.logit / 5, 1.6)
            voters, most, total = voters | 1 << vote.lead, max(most, support), total + support
    against = 0.0
    for lead in range(len(d.leads)):
        s = d.leads[lead]
        if not voters >> lead & 1:
            if now - d.votes[seed].posted < _PATIENCE and not ending:
                return False
            # A lead that has a gap here, or has lost the beat already, has nothing to say.
            if s.gap_at < d.votes[seed].at - 10 and d.votes[seed].at - s.last_at < max(1.7 * s.rr, _LOST):
                against = max(against, _weight(s, now))
    return most + 0.5 * (total - most) > against


@subroutine
def _count(d: Detector, known_at: int, ending: bool) -> None:
    ballot = d.ballot[0]
    while True:
        kept, seed = 0, -1
        for k in range(ballot.votes):
            vote = d.votes[k]
            reach = 0 if ballot.last_leads >> vote.lead & 1 else _TOGETHER_WIDE
            if vote.at <= ballot.last_at + reach:  # a late word on the beat that is out already
                ballot.last_leads |= 1 << vote.lead
            elif ballot.now - vote.at <= SECOND_LOOK + _TOGETHER:
                d.votes[kept] = vote
                kept += 1
        ballot.votes = kept
        for k in range(kept):
            if (seed < 0 or d.votes[k].at < d.votes[seed].at) and (
                len(d.leads) == 1 or _carries(d, k, ending)
            ):
                seed = k
        if seed < 0:
            return
        _report(d, d.votes[seed].at, known_at)


@subroutine
def _report(d: Detector, near: float, known_at: int) -> None:
    """The first good lead gives the mark, so that intervals do not jitter from lead to lead."""
    ballot, chosen, best, unbroken, kept = d.ballot[0], 0, -1.0, False, 0
    row = d.outbox[ballot.found]
    ballot.last_leads, row.trust = 0, 0.0
    for k in range(ballot.votes):
        vote = d.votes[k]
        if abs(vote.at - near) > _TOGETHER or ballot.last_leads >> vote.lead & 1:
            d.votes[kept] = vote
            kept += 1
            continue
        ballot.last_leads |= 1 << vote.lead
        s = d.leads[vote.lead]
        row.trust = max(row.trust, s.trust if s.beats > 3 and s.likeness < _ALIKE else 1.0)
        unbroken |= d.leads[vote.lead].long_gap_at < ballot.last_at
        weight = 1.0 if len(d.leads) == 1 else min(_weight(d.leads[vote.lead], ballot.now), 0.4)
        if weight > best or (weight == best and vote.lead < chosen):
            chosen, best = vote.lead, weight
            row.at, row.amplitude, row.odd = vote.at, vote.amplitude, vote.odd
    row.known_at, row.follows = known_at, unbroken
    ballot.votes, ballot.last_at, ballot.found = kept, row.at, ballot.found + 1


@kernel
def detect(d: Detector, count: int, ending: bool) -> int:
    """Work through `count` new ticks. If the recording is `ending`, decide all that is open."""
    ballot, t = d.ballot[0], d.ticks
    ballot.found = 0
    for left in range(count - 1, -1, -1):
        last, k = ending and left == 0, np.uintp(ballot.now & (len(t.known_at) - 1))
        for lead in range(len(d.leads)):
            s = d.leads[lead]
            new = advance(s, ballot.now, t.smooth[lead, k], t.rough[lead, k], t.gap[lead, k])
            if new or is_due(s, ballot.now, last):
                judge(d, lead, new, last)
        if ballot.votes:
            _count(d, t.known_at[k], last)
        ballot.now += 1
    return ballot.found
