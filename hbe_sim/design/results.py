"""What a design search found, in figures and in words."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from hbe_sim.evaluation.metrics import NOTICEABLE_DB
from hbe_sim.evaluation.results import levels_text
from hbe_sim.evaluation.verdict import MECHANISM_WORDS, as_long, conditions_sentence
from hbe_sim.model.mask_pattern import parse_shares
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design


@dataclass(frozen=True)
class Candidate:
    """A design that a search tried, with its scores.

    Attributes
    ----------
    design
        The camera, the mask and the levels.
    stops
        Its dynamic range, counted from the search's least signal-to-noise ratio.
    searched
        Its PU21-PSNR in dB on each scene of the search, by the scene's name.
    held_out
        The same on each scene that the search did not see. Only the best mask and the two baselines
        have these scores.
    predicted
        The mean score in dB that the noise model predicted, if it made a prediction.
    shutter_times
        The seconds for which the sensor was open on each held-out scene.
    """

    design: Design
    stops: float
    searched: Mapping[str, float]
    held_out: Mapping[str, float] = field(default_factory=dict)
    predicted: float | None = None
    shutter_times: Mapping[str, float] = field(default_factory=dict)

    @property
    def search_score(self) -> float:
        """The mean over the scenes searched on."""
        return statistics.fmean(self.searched.values())

    @property
    def held_out_score(self) -> float | None:
        """The mean over the held-out scenes."""
        return statistics.fmean(self.held_out.values()) if self.held_out else None

    @property
    def shares(self) -> dict[float, float]:
        """Each distinct level's share of the pixels, by rising level."""
        levels = self.design.levels
        weights = parse_shares(self.design.mask_options.get("shares"), len(levels)).tolist()
        return {
            level: sum(w for other, w in zip(levels, weights, strict=True) if other == level)
            for level in sorted(set(levels))
        }

    def __str__(self) -> str:
        if self.design.mask == "none":
            return "no mask"
        text = f"{self.design.mask}, levels {levels_text(tuple(self.shares), ', ')}"
        if len(set(self.shares.values())) == 1:
            return text
        parts = [Fraction(share).limit_denominator(1000) for share in self.shares.values()]
        whole = math.lcm(*(part.denominator for part in parts))
        return f"{text} in shares {':'.join(str(part * whole) for part in parts)}"


@dataclass(frozen=True)
class Recommendation:
    """What `search_design` returns: the candidates, and which of them to build.

    The held-out scenes have no say in the choice, so the gains on them are unbiased.

    Attributes
    ----------
    ranking
        The candidates, by their score on the scenes of the search, best first.
    mask
        The best candidate that has a mask and covers ``stops``.
    plain, paper
        The two baselines: the same camera without a mask, and with the HBE paper's mask.
    stops
        The dynamic range that was asked for.
    min_snr
        The signal-to-noise ratio in dB from which the range is counted.
    method, options
        The name of the reconstruction method, and its options.
    seed
        The random seed of the masks and the noise.
    conditions
        The light, the shutter time and the motion of the shots.
    correct_faults
        Whether the camera's faults were corrected.
    own_conditions
        The conditions of those scenes that had their own, by the scene's name.
    """

    ranking: tuple[Candidate, ...]
    mask: Candidate
    plain: Candidate
    paper: Candidate
    stops: float
    min_snr: float
    method: str
    options: Mapping[str, Any]
    seed: int
    conditions: Conditions = field(default_factory=Conditions)
    correct_faults: bool = False
    own_conditions: Mapping[str, Conditions] = field(default_factory=dict)

    @property
    def best(self) -> Candidate:
        """The best mask, or the plain sensor if it covers the range and scores about as well."""
        is_level = self.mask.search_score - self.plain.search_score < NOTICEABLE_DB
        return self.plain if is_level and self.plain.stops >= self.stops else self.mask

    @property
    def design(self) -> Design:
        """The recommended design."""
        return self.best.design

    @property
    def gain_over_plain(self) -> float:
        """Of the recommended design over the denoised plain sensor, in dB on held-out scenes."""
        return _gain(self.best, self.plain)

    @property
    def gain_over_paper(self) -> float:
        """Of the recommended design over random 1, 8, 64, 512, in dB on held-out scenes."""
        return _gain(self.best, self.paper)

    def remark(self, candidate: Candidate) -> str:
        """Say what is special about a row of the ranking.

        Parameters
        ----------
        candidate
            One of ``ranking``.

        Returns
        -------
        str
            Words such as "recommended" or "too few stops". It is empty for an ordinary row.
        """
        remarks = {
            "recommended": candidate is self.best,
            "the paper's": candidate is self.paper,
            "too few stops": candidate.stops < self.stops,
        }
        return ", ".join(text for text, applies in remarks.items() if applies)

    @property
    def verdict(self) -> str:
        """The recommendation, its measured gain and its conditions, in a few sentences."""
        words = MECHANISM_WORDS[self.mask.design.mechanism]
        cost = ""
        if times := self.mask.shutter_times:
            ratio = statistics.geometric_mean(times[n] / self.plain.shutter_times[n] for n in times)
            cost = f" The mask is one of {words}, and its shutter is open for {as_long(ratio)}."
        names = " and ".join(self.own_conditions)
        own = f" For {names}, the scene's own light and motion held instead." * bool(names)
        return f"{self._finding}{cost} {conditions_sentence(self.conditions)}{own}"

    @property
    def _finding(self) -> str:
        count = len(self.plain.held_out)
        unseen = f"On {count} scene{'s' * (count > 1)} that it did not search on"
        paper = f"{_against(self.gain_over_paper)} the paper's mask"
        if self.best is self.plain:
            lead = _gain(self.plain, self.mask)
            doubt = " So the choice depends on the scenes: give more of them." * (
                lead <= -NOTICEABLE_DB
            )
            return (
                f"No mask is best: use a plain sensor. {unseen}, it is {_against(lead)} the best "
                f"mask ({self.mask}) and {paper}.{doubt}"
            )
        text = (
            f"Recommended: {self.mask}, covering {self.mask.stops:.1f} stops. {unseen}, it is "
            f"{_against(self.gain_over_plain)} a denoised plain sensor and {paper}."
        )
        if self.plain.stops < self.stops:
            return f"{text} A plain sensor covers only {self.plain.stops:.1f} stops."
        if self.gain_over_plain < 0:
            return f"{text} The gain did not carry over: on those scenes no mask is best."
        return text


def _gain(candidate: Candidate, baseline: Candidate) -> float:
    return statistics.fmean(
        score - baseline.held_out[name] for name, score in candidate.held_out.items()
    )


def _against(gain: float) -> str:
    return f"{abs(gain):.2f} dB {'behind' if gain < 0 else 'ahead of'}"
