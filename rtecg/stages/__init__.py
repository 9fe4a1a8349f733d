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
        "anf": "rtecg.stages.anf:AdaptiveNotch",
        "beats": "rtecg.stages.beats:Beats",
        "rate": "rtecg.stages.rate:HeartRate",
    },
)


def stage(spec: str) -> Stage:
    """The stage that a spec such as `highpass:0.5,order=2` names."""
    parsed = Spec.parse(spec)
    return STAGES[parsed.name](parsed.value, **parsed.options)
