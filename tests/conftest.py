"""The fixture that runs a test on every library and device.

`--devices` chooses which: `cpu` (the default; GPUs too, where there are any), `simulated`, or
`gpu`, which fails where there is none. The last two run only the tests that take a device.
"""

import os

import pytest
from hypothesis import HealthCheck, Phase, settings

# scikit-learn's array API dispatch needs this before SciPy loads.
os.environ["SCIPY_ARRAY_API"] = "1"

from support import devices

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],  # Shrinking a seed finds nothing simpler, and takes minutes.
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--devices", choices=list(devices.GROUPS), default="cpu")


def pytest_configure(config):
    group = config.getoption("--devices")
    if group == "simulated":
        import support.simulated  # noqa: F401  It must load before any backward().
    if group == "gpu" and not devices.names("gpu"):
        raise pytest.UsageError("found no GPU: neither torch nor CuPy can reach a CUDA device")


def pytest_generate_tests(metafunc):
    names = devices.names(metafunc.config.getoption("--devices"))
    if "device" in metafunc.fixturenames:
        metafunc.parametrize("device", names, indirect=True)
    if "torch_device" in metafunc.fixturenames:
        on_torch = [name for name in names if name.startswith(("torch", "simulated"))]
        metafunc.parametrize("torch_device", on_torch, indirect=True)


def pytest_collection_modifyitems(config, items):
    group = config.getoption("--devices")

    def belongs(item):
        fixtures = set(getattr(item, "fixturenames", ()))
        if "float32-autocast" in item.name and "float64" in item.name:
            return False  # That device would only repeat the float32 case.
        if "simulator" in fixtures:
            return group == "simulated"
        return group == "cpu" or bool(fixtures & {"device", "torch_device"})

    config.hook.pytest_deselected(items=[item for item in items if not belongs(item)])
    items[:] = filter(belongs, items)


@pytest.fixture
def device(request):
    with devices.opened(request.param) as opened:
        yield opened


@pytest.fixture
def torch_device(request):
    with devices.opened(request.param) as opened:
        yield opened


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    return request.param


@pytest.fixture(params=["auto", "excessive-gap"])
def method(request):
    return request.param


@pytest.fixture
def simulator():
    """The simulated device's module, for the tests that count what happens on it."""
    from support import simulated

    return simulated
