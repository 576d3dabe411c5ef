"""The smooth model: Gaussian terms of free spectra, a survey's edges, and small-scale terms.

The priors of its parameters are those of galaxy surveys in general, and wide enough for a periodic
box. Amplitudes are fitted as logarithms, which never reach zero, so unclustered points have a
model of their own.

A block of one or two tracers is positive definite for any values of the parameters. Several are so
where they do not overlap. The search starts there, and never takes a step that would end that.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import copy
from itertools import combinations_with_replacement

import numpy as np

from lincov.covariance.fitted.between import BlockPair, TwoBlocks
from lincov.covariance.fitted.block import BlockModel
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import runs_of
from lincov.covariance.fitted.parameters import Parameters, Values
from lincov.covariance.fitted.scoring import STEP, Blocks, ParametricModel
from lincov.covariance.fitted.spectra import Spectra
from lincov.covariance.sample import Matrix


class SmoothModel(ParametricModel):
    def __init__(self, blocks: Sequence[BlockModel], kernels: Kernels) -> None:
        self.blocks, self.kernels, self.apart = blocks, kernels, list[list[int]]()
        self._fixed: Values = {}
        self.parameters = prior = Parameters()
        for block in blocks:
            block.add_priors(prior)
        for alike in {type(b): [c for c in blocks if type(c) is type(b)] for b in blocks}.values():
            for names in zip(*(block.names for block in alike), strict=True):
                prior.make_alike(names)
        self.spectra = Spectra(blocks, kernels.wavenumbers, prior)
        self.runs = runs_of(block.layout.size for block in blocks)
        self._places: dict[BlockPair, tuple[slice, slice]] = {}
        # The pairs of blocks that each group of parameters enters, and if it does so by a spectrum.
        self._entered = defaultdict[Hashable, list[tuple[BlockPair, bool]]](list)
        each = zip(blocks, self.runs, strict=True)
        for (one, rows), (other, columns) in combinations_with_replacement(each, 2):
            pair = (BlockPair if one is other else TwoBlocks)(one, other, kernels)
            self._places[pair] = rows, columns
            shared: list[Hashable] = [*{*one.names, *other.names}]
            if isinstance(pair, TwoBlocks):
                shared += pair.add_priors(prior)
            else:
                usual = prior.means
                terms, amplitudes = pair.integrals(self.spectra, usual), one.amplitudes(usual)
                one.find_amplitudes(pair.covariance(usual, terms, {one: amplitudes}))
            for name in shared:
                self._entered[name].append((pair, False))
            for name in self.spectra.names(one.layout.tracers, other.layout.tracers):
                self._entered[name].append((pair, True))

    def set_apart(self, pairs: Iterable[Sequence[int]]) -> None:
        """Expect no overlap of these pairs of blocks. Call it before the prior is first used.

        The usual prior pulls each pair up a little, and the many pairs of a long vector would pull
        together.
        """
        self.apart = list(map(list, pairs))
        for pair in self.apart:
            self.parameters.change(("overlap", *pair), np.zeros(1), np.array([[0.15**2]]))

    def holding(self, fixed: Values) -> "SmoothModel":
        """The same model, whose parameters are only those that are not ``fixed``."""
        model = copy(self)
        model._fixed, model.parameters = fixed, self.parameters.without(fixed)
        return model

    def covariance(self, values: Matrix) -> Matrix:
        p, matrix = self._fixed | self.parameters.named(values), np.empty((self.runs[-1].stop,) * 2)
        amplitudes = {block: block.amplitudes(p) for block in self.blocks}
        for pair, (rows, columns) in self._places.items():
            block = pair.covariance(p, pair.integrals(self.spectra, p), amplitudes)
            matrix[rows, columns], matrix[columns, rows] = block, block.T
        return matrix

    def of_block(self, block: BlockModel, p: Values) -> Matrix:
        """Its covariance with itself."""
        pair = next(pair for pair in self._places if pair.one is pair.other is block)
        return pair.covariance(p, pair.integrals(self.spectra, p), {block: block.amplitudes(p)})

    def derivatives(self, values: Matrix) -> Iterator[Blocks]:
        free = self.parameters.named(values)
        p = self._fixed | free
        amplitudes = {block: block.amplitudes(p) for block in self.blocks}
        integrals = {pair: pair.integrals(self.spectra, p) for pair in self._places}
        plain = {pair: pair.covariance(p, integrals[pair], amplitudes) for pair in self._places}
        for name, group in free.items():
            owners = [block for block in self.blocks if name in block.names]
            for step in STEP * np.eye(len(group)):
                moved, blocks = p | {name: group + step}, []
                factors = amplitudes | {block: block.amplitudes(moved) for block in owners}
                for pair, by_spectrum in self._entered[name]:
                    terms = pair.integrals(self.spectra, moved) if by_spectrum else integrals[pair]
                    change = pair.covariance(moved, terms, factors) - plain[pair]
                    blocks.append((*self._places[pair], change / STEP))
                yield blocks
