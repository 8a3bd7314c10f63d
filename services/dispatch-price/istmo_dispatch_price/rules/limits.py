"""What a unit's programme must respect: its availability, minimum output, ramp and daily energy (RC 9.5.2.2)."""

from typing import NamedTuple

import numpy as np

from istmo_exact.arrays import Array
from istmo_language.phrases import Phrase


class Limits(NamedTuple):
    """Standing still all day always respects them. Hour 1 is not tied to the day before."""

    min_w: int = 0
    ramp_w: int | None = None
    energy_wh: int | None = None

    def reach_w(self, neighbour_w: Array) -> Array:
        """The most that it can give next to each of these outputs. It may always start or stop at its minimum."""
        assert self.ramp_w is not None
        return np.where(neighbour_w == 0, max(self.min_w, self.ramp_w), neighbour_w + self.ramp_w)

    def ceiling_w(self, output_w: Array, available_w: Array) -> Array:
        """The most that it could give in each hour if the other hours stayed as they are."""
        ceiling_w = available_w.copy()
        if self.ramp_w is not None:
            ceiling_w[1:] = np.minimum(ceiling_w[1:], self.reach_w(output_w[:-1]))
            ceiling_w[:-1] = np.minimum(ceiling_w[:-1], self.reach_w(output_w[1:]))
        if self.energy_wh is not None:
            ceiling_w = np.minimum(ceiling_w, output_w + self.energy_wh - int(output_w.sum()))
        return ceiling_w

    def fault(self, output_w: Array, available_w: Array) -> Phrase | None:
        """The limit that this output breaks, if any. Exactly on a limit is within it."""
        if len(output_w) != len(available_w) or (output_w < 0).any() or (output_w > available_w).any():
            return Phrase("predispatch.availability")
        if ((output_w > 0) & (output_w < self.min_w)).any():
            return Phrase("predispatch.minimum_output")
        if self.energy_wh is not None and int(output_w.sum()) > self.energy_wh:
            return Phrase("predispatch.daily_energy")
        return Phrase("predispatch.ramp") if (output_w > self.ceiling_w(output_w, available_w)).any() else None
