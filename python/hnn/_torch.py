"""Converts between the layers of a plain MLP and torch.nn.Sequential."""

from collections.abc import Iterator, Sequence
from typing import Any

from .errors import InputError, warn

try:
    import torch
    from torch import nn
except ImportError as error:
    raise ImportError("the conversion needs PyTorch: pip install torch") from error

# PyTorch's softplus is the identity above its threshold, which drops exp(-threshold).
EXACT_THRESHOLD = 40
DEFAULT_THRESHOLD = 20


class Sin(nn.Module):
    """The activation sin(x), which PyTorch has no module for."""

    def forward(self, x: Any) -> Any:
        return torch.sin(x)


ACTIVATIONS = {"tanh": nn.Tanh, "sigmoid": nn.Sigmoid, "softplus": nn.Softplus, "sin": Sin}


def _acts_as(module: Any, kind: Any) -> bool:
    """A subclass with a forward() of its own computes something else."""
    return isinstance(module, kind) and type(module).forward is kind.forward


def _modules(network: Any) -> Iterator[Any]:
    if _acts_as(network, nn.Sequential):
        for module in network:
            yield from _modules(module)
    elif not _acts_as(network, nn.Identity):
        yield network


def _activation_of(module: Any) -> str:
    for name, kind in ACTIVATIONS.items():
        if _acts_as(module, kind):
            return name
    name = type(module).__name__
    reason = (
        "has a kink, and the schemes need smooth derivatives" if "ReLU" in name else "is unknown"
    )
    raise InputError(
        f"{name} {reason}; use an nn.Sequential of Linear with Tanh, Softplus, Sigmoid or "
        "hnn.pytorch.Sin"
    )


def _scaled(layer: tuple[Any, Any], factor: float) -> tuple[Any, Any]:
    weight, bias = layer
    return factor * weight, None if bias is None else factor * bias


def layers_of(network: Any) -> tuple[list[tuple[Any, Any]], str]:
    """Each weight and bias as doubles, so that H is that of network.double(); and the activation."""
    modules = list(_modules(network))
    linears, activations = modules[::2], modules[1::2]
    names = {_activation_of(module) for module in modules if not _acts_as(module, nn.Linear)}
    pattern = [_acts_as(module, nn.Linear) for module in modules]
    if pattern != [True, False] * len(activations) + [True]:
        raise InputError("Linear layers and activations must alternate, with Linear at both ends")
    if len(names) > 1:
        raise InputError(f"a model has one activation, not {' and '.join(sorted(names))}")
    layers = [
        (linear.weight.double(), None if linear.bias is None else linear.bias.double())
        for linear in linears
    ]
    for k, module in enumerate(activations):
        if not isinstance(module, nn.Softplus):
            continue
        # softplus(beta z)/beta: the layers on either side take up the two factors.
        layers[k] = _scaled(layers[k], module.beta)
        layers[k + 1] = (layers[k + 1][0] / module.beta, layers[k + 1][1])
        if module.threshold < DEFAULT_THRESHOLD:
            warn([f"Softplus jumps at its threshold {module.threshold}; the model's stays smooth"])
    return layers, names.pop() if names else "tanh"


def network_of(layers: Sequence[tuple[Any, Any]], activation: str) -> Any:
    """An nn.Sequential of doubles that maps states (n, d) to H (n, 1)."""
    modules = []
    for weight, bias in layers:
        outputs, inputs = weight.shape
        linear = nn.Linear(inputs, outputs, bias is not None, device="meta")  # draws no numbers
        linear.weight = nn.Parameter(torch.from_numpy(weight))
        if bias is not None:
            linear.bias = nn.Parameter(torch.from_numpy(bias))
        kind = ACTIVATIONS[activation]
        modules += [linear, kind(threshold=EXACT_THRESHOLD) if kind is nn.Softplus else kind()]
    return nn.Sequential(*modules[:-1])
