"""Converts between plain MLP models and torch.nn.Sequential."""

from typing import Any

from ._torch import Sin
from .model import Model, from_torch

__all__ = ["Sin", "from_torch", "to_torch"]


def to_torch(model: Model) -> Any:
    """An nn.Sequential of doubles that maps states (n, d) to H (n, 1)."""
    return model.to_torch()
