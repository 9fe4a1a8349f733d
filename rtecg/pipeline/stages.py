"""The table of stages."""

from rtecg.analysis.analyser import Analyser
from rtecg.core.errors import InputError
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
    added={
        "pace": "rtecg.analysis.pace.stage:PacingSpikes",
        "classes": "rtecg.analysis.classes.stage:BeatClasses",
        "intervals": "rtecg.analysis.waves.stage:WaveMeter",
        "trigger": "rtecg.analysis.trigger.stage:QrsTrigger",
        "rhythm": "rtecg.analysis.rhythm.stage:RhythmAnalyser",
    },
)


def stage(spec: str) -> Stage:
    """The stage that a spec such as `highpass:0.5,order=2` names."""
    parsed = Spec.parse(spec)
    return STAGES[parsed.name](parsed.value, **parsed.options)


def built_in_stage(spec: str) -> Stage:
    parsed = Spec.parse(spec)
    return STAGES.built_in(parsed.name)(parsed.value, **parsed.options)


def giver_of(kind: str, needy: Analyser) -> Analyser:
    """A new analyser that gives events of this kind: a built-in one, or else a plug-in's."""
    for cls in STAGES.classes():
        if issubclass(cls, Analyser) and kind in cls.gives:
            return cls()
    raise InputError(f"{needy.label} needs {kind!r} events, and no analyser gives them; list one that does")
