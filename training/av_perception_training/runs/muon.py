"""Muon, for convolutions too. Keras's own leaves their four-dimensional kernels to Adam."""

from __future__ import annotations

from typing import Any

import keras
from keras import ops

NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # Jordan et al., 2024
NEWTON_SCHULZ_STEPS = 5
MAX_INPUTS = 2048  # a wider layer costs more to orthogonalise than it gains


def orthogonalise(matrix: Any) -> Any:
    """A matrix with the same singular vectors, and singular values near one."""
    a, b, c = NEWTON_SCHULZ
    x = matrix / (ops.sqrt(ops.sum(matrix * matrix)) + 1e-12)
    for _ in range(NEWTON_SCHULZ_STEPS):
        gram = ops.matmul(ops.transpose(x), x)
        x = a * x + ops.matmul(x, b * gram + c * ops.matmul(gram, gram))
    return x


def _is_worth_orthogonalising(shape: tuple[int, ...]) -> bool:
    """Neither a depthwise kernel nor a very wide dense one."""
    return shape[-1] > 1 and shape[0] <= MAX_INPUTS


class ConvolutionMuon(keras.optimizers.AdamW):
    """Orthogonalised momentum for hidden kernels, scaled to Adam's step; AdamW for the rest."""

    def __init__(self, weight_decay: float) -> None:
        super().__init__(weight_decay=weight_decay, beta_2=0.99)
        self.exclude_from_weight_decay(var_names=["bias", "gamma", "beta"])

    def build(self, variables: Any) -> None:
        """The last kernel is the head, whose outputs should not be forced apart."""
        super().build(variables)
        kernels = [index for index, v in enumerate(variables) if len(v.shape) > 1]
        self._hidden = {
            index for index in kernels[:-1] if _is_worth_orthogonalising(variables[index].shape)
        }

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        index = self._get_variable_index(variable)
        if index not in self._hidden:
            super().update_step(gradient, variable, learning_rate)
            return
        stored = self._momentums[index]
        momentum = self.beta_1 * stored + gradient
        self.assign(stored, momentum)
        matrix = ops.reshape(gradient + self.beta_1 * momentum, (-1, variable.shape[-1]))
        step = orthogonalise(matrix) * 0.2 * max(matrix.shape) ** 0.5
        self.assign_sub(variable, learning_rate * ops.reshape(step, variable.shape))
