"""The random effects' design Z̃ = ZΛ and their prior, at one value of their loadings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxgamlss._engine.grouping import Grouped, Grouping
from jaxgamlss._engine.likelihood.covariances import Chain, autoregression, covariances_of
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray

Weights = Callable[[int, int], AnyArray]
"""W: each row's information for two parameters, by their positions."""


@dataclass(frozen=True)
class EffectDesign:
    mode: Mode
    grouping: Grouping
    rows: Grouped
    gaps: AnyArray  # for each effect of an AR(1), as `gaps_of` gives them
    loadings: AnyArray

    @cached_property
    def matrix(self) -> AnyArray:
        """Λ."""
        return covariances_of(self.grouping.terms).matrix(self.loadings)

    @cached_property
    def values(self) -> list[AnyArray]:
        """Each slot's column of Z̃."""
        is_entry, z = covariances_of(self.grouping.terms).basis.any(0), self.rows.values
        return [
            sum(self.matrix[a, b] * z[a] for a in np.flatnonzero(column).tolist())
            for b, column in enumerate(np.transpose(is_entry))
        ]

    @cached_property
    def chains(self) -> dict[int, tuple[Chain, Chain]]:
        """By serial slot, its block of S and that block's derivative."""
        positions = np.flatnonzero(covariances_of(self.grouping.terms).is_serial)
        return {
            a: autoregression(self.loadings[j], self.gaps[self.grouping.slots[a].effects])
            for a, j in zip(self.grouping.chains, positions.tolist(), strict=True)
        }

    def by_row(self, effects: AnyArray, slot: int) -> AnyArray:
        """Each row's effect in that slot."""
        own = self.grouping.slots[slot]
        return self.mode.gather(effects[..., own.effects], self.rows.codes[own.term])

    def by_level(self, values: AnyArray, slot: int) -> AnyArray:
        """The sum over each level's rows."""
        term = self.grouping.slots[slot].term
        return self.mode.sums(values, self.rows.codes[term], self.grouping.counts[term])

    def added_to(self, etas: list[AnyArray], effects: AnyArray) -> list[AnyArray]:
        """η + Z̃u."""
        etas = list(etas)
        for a, slot in enumerate(self.grouping.slots):
            etas[slot.parameter] = etas[slot.parameter] + self.values[a] * self.by_row(effects, a)
        return etas

    def project(self, per_row: Mapping[int, AnyArray]) -> AnyArray:
        """Z̃ᵀv, for values by parameter. They may have a leading axis."""
        slots = enumerate(self.grouping.slots)
        sums = [self.by_level(per_row[own.parameter] * self.values[a], a) for a, own in slots]
        return self.mode.xp.concatenate(sums, axis=-1)

    def pull(self, effects: AnyArray) -> AnyArray:
        """Su."""
        parts = [effects[slot.effects] for slot in self.grouping.slots]
        for a, (chain, _) in self.chains.items():
            parts[a] = chain.times(parts[a])
        return self.mode.xp.concatenate(parts) if self.chains else effects

    def information(self, weights: Weights) -> AnyArray:
        """The entries of A = Z̃ᵀWZ̃ + S."""
        slots, parts = self.grouping.slots, []
        for (a, b), (cell, own) in self.grouping.blocks.items():
            per_row = weights(slots[a].parameter, slots[b].parameter) * self.values[a]
            sums = self.mode.sums(
                per_row * self.values[b], self.rows.codes[cell], own.stop - own.start
            )
            prior = self.chains[a][0].diagonal if a in self.chains else 1.0
            parts.append(sums + prior if a == b else sums)
        return self.mode.xp.concatenate(parts + [own.links for own, _ in self.chains.values()])

    def entry_by_row(self, entries: AnyArray, a: int, b: int) -> AnyArray:
        """For each row, the entry of its effects in two slots."""
        cell, own = self.grouping.blocks[min(a, b), max(a, b)]
        return self.mode.gather(entries[own], self.rows.codes[cell])

    @property
    def log_determinant(self) -> AnyArray:
        """log |S|."""
        return sum(chain.log_determinant for chain, _ in self.chains.values())

    def for_each_effect(self, by_slot: AnyArray) -> AnyArray:
        xp, counts = self.mode.xp, self.grouping.counts
        slots = enumerate(self.grouping.slots)
        return xp.concatenate([xp.full(counts[own.term], by_slot[a]) for a, own in slots])
