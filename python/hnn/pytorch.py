"""Converts between plain MLP models and torch.nn.Sequential."""

from ._torch import Sin
from .model import Model, from_torch

__all__ = ["Sin", "from_torch", "to_torch"]

to_torch = Model.to_torch
