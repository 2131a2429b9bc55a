"""Anderson acceleration of a fixed-point iteration, with a safeguard.

For the map g and the residual f = g(x) − x, the next point is g(x) − ΔG γ, where γ minimises
‖f − ΔF γ‖. The columns of ΔG and ΔF are the last few changes of g and of f.
"""

import numpy as np
from scipy.linalg import lapack

from lapcore._symmetric import Array


class Anderson:
    """Mixes the last few iterates so that their residuals cancel as far as they can."""

    def __init__(self, length: int, memory: int) -> None:
        self.moves = np.zeros((memory, length))
        self.changes = np.zeros((memory, length))
        self.gram = np.zeros((memory, memory))
        self.reset()

    def reset(self) -> None:
        """Forget the past, as is needed whenever the iteration's map changes."""
        self.count = 0
        self.last: tuple[Array, Array] | None = None

    def advance(self, image: Array, residual: Array) -> Array:
        """Return the next point, of any shape, from the map's value and that less its argument."""
        shape, memory = image.shape, len(self.gram)
        image, residual = image.ravel(), residual.ravel()
        last, self.last = self.last, (image, residual)
        if last is None:
            return image.reshape(shape)
        last_image, last_residual = last
        if self.count and residual @ residual > last_residual @ last_residual:
            self.reset()  # the mix did harm: take the plain step that it replaced
            return last_image.reshape(shape)

        slot, used = self.count % memory, min(self.count + 1, memory)
        self.count += 1
        self.moves[slot] = image - last_image
        self.changes[slot] = residual - last_residual
        self.gram[slot, :used] = self.gram[:used, slot] = self.changes[:used] @ self.changes[slot]
        self.gram[slot, slot] *= 1 + 1e-8
        _, mix, failed = lapack.dposv(self.gram[:used, :used], self.changes[:used] @ residual)
        if failed:
            self.reset()
            return image.reshape(shape)
        return (image - mix @ self.moves[:used]).reshape(shape)
