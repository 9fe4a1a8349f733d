"""Named chains of stages, fitted to the sample rate."""

from dataclasses import dataclass

from rtecg.core.errors import warn
from rtecg.core.hearts import HEARTS
from rtecg.filters.mains import LOWEST_FS as LOWEST_FS_FOR_MAINS

_HIGHEST_CORNER = 0.45  # of the rate


@dataclass(frozen=True)
class Preset:
    help: str
    band: tuple[float, float] | None = None  # of the display filters, in Hz; None: no stages at all
    highpass_order: int = 2
    lowpass_order: int = 2

    def specs(self, fs: float, profile: str = "adult") -> list[str]:
        """Analysis stands before the display filters, so the rate does not depend on how the trace looks."""
        if self.band is None:
            return []
        low, high = self.band[0], self.band[1] * HEARTS[profile].speed
        suffix = "" if profile == "adult" else f":{profile}"
        specs = [
            f"quality{suffix}",
            "mains",
            "pace",
            f"beats{suffix}",
            "classes",
            "rhythm",
            "rate",
            "hrv",
            "intervals",
            "alarms",
        ]
        if fs < LOWEST_FS_FOR_MAINS:
            warn(f"hum is not removed below {LOWEST_FS_FOR_MAINS:g} Hz, and the sample rate is {fs:g} Hz")
            specs.remove("mains")
        if fs < (lowest := HEARTS[profile].lowest_fs):
            warn(f"there are no beats and no alarms below {lowest:g} Hz, and the sample rate is {fs:g} Hz")
            specs = [spec for spec in specs if spec == "mains"]
        if high >= fs / 2:
            lowered = float(f"{_HIGHEST_CORNER * fs:.4g}")
            warn(f"the {high:g} Hz low-pass is lowered to {lowered:g} Hz to fit a sample rate of {fs:g} Hz")
            high = lowered
        return [
            *specs,
            f"highpass:{low:g},order={self.highpass_order}",
            f"lowpass:{high:g},order={self.lowpass_order}",
        ]


PRESETS = {
    "raw": Preset("The signal as it came, with no analysis."),
    "monitor": Preset(
        "Hum removed; quality, beats, rate, HRV and alarms; 0.5-40 Hz. The default.", (0.5, 40)
    ),
    # A second-order high-pass would leave 131 uV after the 3 mV, 100 ms test pulse; 100 are allowed.
    "diagnostic": Preset(
        "As monitor, but 0.05-150 Hz, which keeps the ST level.", (0.05, 150), highpass_order=1
    ),
    "exercise": Preset("As monitor, but 1-25 Hz, against motion and muscle noise. It distorts ST.", (1, 25)),
}


def preset_specs(preset: str, fs: float) -> list[str]:
    """The stages of `NAME` or `NAME:PROFILE`."""
    name, _, profile = preset.partition(":")
    return PRESETS[name].specs(fs, profile or "adult")
