"""To and from PyTorch."""

import hnn
import pytest
from numpy.testing import assert_allclose

torch = pytest.importorskip("torch", reason="PyTorch is optional, and not installed")
nn = torch.nn
Sin = pytest.importorskip("hnn.pytorch").Sin


def states(scale=1):
    torch.manual_seed(0)
    return scale * torch.randn(50, 4, dtype=torch.float64)


def check(model, network, x):
    assert_allclose(model.energy(x), network(x).detach()[:, 0], atol=1e-12, rtol=0)


@pytest.mark.parametrize("bias", [True, False])
@pytest.mark.parametrize(
    "activation", [nn.Tanh, nn.Sigmoid, nn.Softplus, Sin, lambda: nn.Softplus(2.5)]
)
def test_there_and_back(activation, bias):
    x = states()
    inner = nn.Sequential(nn.Linear(9, 7), activation(), nn.Identity())
    network = nn.Sequential(nn.Linear(4, 9, bias), activation(), inner, nn.Linear(7, 1, bias))
    model = hnn.from_torch(network)
    assert network[0].weight.dtype == torch.float32
    check(model, network.double(), x)
    check(model, model.to_torch(), x)
    [gradient] = torch.autograd.grad(model.to_torch()(x.requires_grad_()).sum(), x)
    assert_allclose(model.gradient(x), gradient, atol=1e-12, rtol=0)


def test_softplus_past_the_threshold():
    x = states(30)
    model = hnn.from_torch(nn.Sequential(nn.Linear(4, 30), nn.Softplus(), nn.Linear(30, 1)))
    check(model, model.to_torch(), x)
    with pytest.warns(hnn.HnnWarning, match="threshold"):
        hnn.from_torch(nn.Sequential(nn.Linear(4, 3), nn.Softplus(threshold=2), nn.Linear(3, 1)))


class Steep(nn.Tanh):
    def forward(self, x):
        return torch.tanh(3 * x)


@pytest.mark.parametrize(
    ("modules", "message"),
    [
        ([nn.Linear(2, 3), nn.ReLU(), nn.Linear(3, 1)], "kink"),
        ([nn.Linear(2, 3), Steep(), nn.Linear(3, 1)], "Steep is unknown"),
        ([nn.Linear(2, 1), nn.Tanh()], "alternate"),
        ([nn.Linear(2, 3), nn.Tanh(), nn.Linear(3, 3), Sin(), nn.Linear(3, 1)], "one activation"),
        ([nn.Linear(2, 3), nn.Tanh(), nn.Linear(3, 2)], "one output"),
    ],
)
def test_refusals(modules, message):
    with pytest.raises(hnn.InputError, match=message):
        hnn.from_torch(nn.Sequential(*modules))


def test_a_fit_starts_from_a_network_and_goes_back(samples):
    start = hnn.from_torch(nn.Sequential(nn.Linear(2, 8), nn.Tanh(), nn.Linear(8, 1)))
    model = hnn.fit(samples, fit="pairs", init=start, steps=5, precision="f32", threads=1)
    check(model, model.to_torch(), states()[:, :2])
