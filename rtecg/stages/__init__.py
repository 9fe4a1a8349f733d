"""Stages own state and call kernels. A Pipeline runs them in order."""

from rtecg.core.registry import Registry
from rtecg.core.spec import Spec
from rtecg.stages.base import Stage

STAGES: Registry[Stage] = Registry(
    "stage",
    {
        "highpass": "rtecg.stages.iir:Highpass",
        "lowpass": "rtecg.stages.iir:Lowpass",
        "bandpass": "rtecg.stages.iir:Bandpass",
        "notch": "rtecg.stages.notch:Notch",
        "fir": "rtecg.stages.fir:Fir",
        "remez": "rtecg.stages.remez:Remez",
        "baseline": "rtecg.stages.baseline:Baseline",
        "iir": "rtecg.stages.custom:CustomIir",
        "resample": "rtecg.stages.resample:Resample",
        "lms": "rtecg.stages.lms:Lms",
        "nlms": "rtecg.stages.lms:Nlms",
        "rls": "rtecg.stages.rls:Rls",
        "anf": "rtecg.stages.anf:AdaptiveNotch",
        "mains": "rtecg.stages.mains:MainsCanceller",
        "quality": "rtecg.stages.quality:SignalQuality",
        "beats": "rtecg.stages.beats:Beats",
        "rate": "rtecg.stages.rate:HeartRate",
        "hrv": "rtecg.stages.hrv:Variability",
        "alarms": "rtecg.stages.alarms:Alarms",
        "average": "rtecg.stages.average:Average",
    },
)


def stage(spec: str) -> Stage:
    """The stage that a spec such as `highpass:0.5,order=2` names."""
    parsed = Spec.parse(spec)
    return STAGES[parsed.name](parsed.value, **parsed.options)
