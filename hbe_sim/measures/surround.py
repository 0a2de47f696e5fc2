"""What the rest of a scene means for a patch in it: a veil of stray light, and lamps to catch."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.flicker import lamps_in
from hbe_sim.simulation.lens import Lens, through_lens
from hbe_sim.simulation.light import F_NUMBER, electron_rate

_LAMP_PERCENTILE = 95  # of the pulsed pixels, whose rims are dimmer than the lamps


@dataclass(frozen=True)
class Surround:
    """Luminances in cd/m², all 0 without a scene.

    ``background`` is the scene's median, and ``lamp`` its pulsed lamps. The stray light on the
    median pixel is ``glare`` for a lens whose light is all flare, and ``haze`` from the tails of
    the point spread function.
    """

    background: float = 0.0
    lamp: float = 0.0
    glare: float = 0.0
    haze: float = 0.0

    @classmethod
    def of(cls, scene: ArrayLike, design: Design, conditions: Conditions) -> "Surround":
        rate = electron_rate(design.camera, conditions.f_number or F_NUMBER)
        grey = np.maximum(Cfa.sample(conditions.light(scene, design.camera), None), 0) / rate
        focused = Cfa.sample(through_lens(grey, replace(design.lens, flare=0)), None)
        lamps = grey[lamps_in(grey, conditions.flicker)] if conditions.flicker else ()
        return cls(
            background=float(np.median(grey)),
            lamp=float(np.percentile(lamps, _LAMP_PERCENTILE)) if len(lamps) else 0.0,
            glare=float(np.median(through_lens(focused, Lens(flare=1)))),
            haze=max(float(np.median(focused - grey)), 0.0),
        )
