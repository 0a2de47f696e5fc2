"""What a comparison comes to, in two sentences."""

from hbe_sim.evaluation.baselines import PLAIN_SENSOR
from hbe_sim.evaluation.results import Comparison

# A smaller difference in PU21-PSNR is not worth building a mask for.
NOTICEABLE_DB = 0.25


def verdict(comparison: Comparison) -> tuple[str, str]:
    """Which method did best, and whether the mask was worth it; the second may be empty."""
    methods = [entry for entry in comparison.entries if not entry.is_baseline]
    scored = [(entry.scores.pu21_psnr, entry) for entry in methods if entry.scores]
    if not any(entry.reconstruction for entry in methods):
        return "No method gave a result.", ""
    if not scored:
        return "This capture has no truth, so the results are shown and not scored.", ""
    top, best = max(scored, key=lambda pair: pair[0])
    verb = "scores" if len(scored) == 1 else "does best, with"
    winner = f"{best.title} {verb} {top:.1f} dB PU21-PSNR."
    plain = next((e.scores for e in comparison.entries if e.method == PLAIN_SENSOR), None)
    if plain is None or len(best.capture.levels) == 1:
        return winner, ""
    return winner, mask_verdict(top - plain.pu21_psnr)


def mask_verdict(gain: float) -> str:
    """A gain over the plain sensor, in words."""
    rival = "the same camera with no mask, denoised"
    if gain >= NOTICEABLE_DB:
        return f"The mask pays: that is {gain:.1f} dB above {rival}."
    if gain <= -NOTICEABLE_DB:
        return (
            f"The mask does not pay here: that is {-gain:.1f} dB below {rival}. "
            "Other levels may; hbe-sim design looks for them."
        )
    return f"The mask makes no real difference here: that is level with {rival}."
