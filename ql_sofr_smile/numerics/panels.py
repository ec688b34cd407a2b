"""Gauss-Legendre integrals over many time windows at once."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from .dynamics import Array


class Panels:
    """Nodes on each window [start, end], in panels that stop at every one of `cuts`.

    Nodes run along the last axis. Windows with fewer cuts are padded with panels of no width.
    """

    def __init__(self, start: ArrayLike, end: ArrayLike, cuts: Array, order: int) -> None:
        start, end = np.broadcast_arrays(np.asarray(start, float), np.asarray(end, float))
        first, last = np.searchsorted(cuts, start, "right"), np.searchsorted(cuts, end)
        inner = np.append(cuts, np.inf).take(
            first[..., None] + np.arange(np.max(last - first, initial=0)), mode="clip"
        )
        start, end = start[..., None], end[..., None]
        edges = np.concatenate([start, np.minimum(inner, end), end], axis=-1)
        nodes, self._weights, self._partial = _rule(order)
        self._widths = np.diff(edges)[..., None]
        shape = (*edges.shape[:-1], (edges.shape[-1] - 1) * order)
        self.nodes: Array = (edges[..., :-1, None] + self._widths * nodes).reshape(shape)
        self.weights: Array = (self._widths * self._weights).reshape(shape)

    def integral(self, f: Array) -> Array:
        """∫ f over each window."""
        return np.asarray((f * self.weights).sum(-1))

    def up_to(self, f: Array) -> Array:
        """∫ f from the window's start to each node."""
        scaled = self._by_panel(f)
        totals = scaled @ self._weights
        before = totals.cumsum(-1) - totals
        return self._by_node(before[..., None] + scaled @ self._partial.T)

    def onward(self, f: Array) -> Array:
        """∫ f from each node to the window's end, summed backwards so that nothing cancels."""
        scaled = self._by_panel(f)
        totals = scaled @ self._weights
        after = totals[..., ::-1].cumsum(-1)[..., ::-1] - totals
        return self._by_node(after[..., None] + scaled @ (self._weights - self._partial).T)

    def _by_panel(self, f: Array) -> Array:
        return f.reshape(*f.shape[:-1], self._widths.shape[-2], len(self._weights)) * self._widths

    def _by_node(self, f: Array) -> Array:
        return f.reshape(*f.shape[:-2], self.nodes.shape[-1])


@cache
def _rule(order: int) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    nodes, weights = legendre.leggauss(order)
    to_series = np.linalg.inv(legendre.legvander(nodes, order - 1))
    partial = legendre.legvander(nodes, order) @ legendre.legint(to_series, lbnd=-1)
    return (nodes + 1) / 2, weights / 2, partial / 2
