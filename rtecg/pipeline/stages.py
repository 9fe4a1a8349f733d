"""Stages own state and call kernels. A Pipeline runs them in order."""

from rtecg.core.registry import Registry
from rtecg.core.spec import Spec
from rtecg.core.stage import Stage

STAGES: Registry[Stage] = Registry(
    "stage",
    {
        "highpass": "rtecg.filters.iir.stage:Highpass",
        "lowpass": "rtecg.filters.iir.stage:Lowpass",
        "bandpass": "rtecg.filters.iir.stage:Bandpass",
        "notch": "rtecg.filters.notch:Notch",
        "fir": "rtecg.filters.fir.stage:Fir",
        "remez": "rtecg.filters.remez.stage:Remez",
        "baseline": "rtecg.filters.baseline.stage:Baseline",
        "iir": "rtecg.filters.custom.stage:CustomIir",
        "resample": "rtecg.filters.resample.stage:Resample",
        "lms": "rtecg.filters.adaptive.lms.stage:Lms",
        "nlms": "rtecg.filters.adaptive.lms.stage:Nlms",
        "rls": "rtecg.filters.adaptive.rls.stage:Rls",
        "anf": "rtecg.filters.adaptive.anf.stage:AdaptiveNotch",
        "mains": "rtecg.filters.mains.stage:MainsCanceller",
        "quality": "rtecg.analysis.quality.stage:SignalQuality",
        "beats": "rtecg.analysis.beats.stage:Beats",
        "rate": "rtecg.analysis.rate:HeartRate",
        "hrv": "rtecg.analysis.hrv:Variability",
        "alarms": "rtecg.analysis.alarms.stage:Alarms",
        "average": "rtecg.analysis.average.stage:Average",
    },
)


def stage(spec: str) -> Stage:
    """The stage that a spec such as `highpass:0.5,order=2` names."""
    parsed = Spec.parse(spec)
    return STAGES[parsed.name](parsed.value, **parsed.options)
