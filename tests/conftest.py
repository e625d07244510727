"""The fixture that runs a test on every library and device.

`--devices` chooses which: `cpu` (the default; GPUs too, where there are any), `simulated`,
`hostcuda` (CuPy on the CPU), or `gpu`, which fails where there is none. The last three run only the
tests that take a device.
"""

import gc
import os
import re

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
    if group == "hostcuda":
        _install_hostcuda()
    if group == "gpu" and not devices.names("gpu"):
        raise pytest.UsageError("found no GPU: neither torch nor CuPy can reach a CUDA device")


def _install_hostcuda():
    from support import hostcuda

    obstacle = hostcuda.obstacle()
    if obstacle is not None:
        raise pytest.UsageError(f"CuPy cannot run on the CPU here: {obstacle}")
    hostcuda.install()
    if not devices.names("gpu"):  # Otherwise every test would be skipped, and the run would pass.
        raise pytest.UsageError("CuPy cannot run on the CPU here: it does not see the stand-ins")


def pytest_ignore_collect(collection_path, config):
    """A run on other devices does not import the files that have no test for them."""
    if config.getoption("--devices") == "cpu" or collection_path.suffix != ".py":
        return None
    takes_device = re.compile(r"\bdef \w+\([^)]*(device|simulator|hostcuda)\b")
    return None if takes_device.search(collection_path.read_text(encoding="utf-8")) else True


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries' millions of objects live to the end, so the collector need not visit them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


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
        if "simulator" in fixtures:
            return group == "simulated" and not _repeats_another_case(item)
        if "hostcuda" in fixtures:
            return group == "hostcuda"
        if "torch_device" in fixtures and group == "hostcuda":
            return False
        if fixtures & {"device", "torch_device"}:
            return not _repeats_another_case(item)
        return group == "cpu"

    config.hook.pytest_deselected(items=[item for item in items if not belongs(item)])
    items[:] = filter(belongs, items)


def _repeats_another_case(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    name = parameters.get("device", parameters.get("torch_device", ""))
    in_float64 = "float64" in item.name
    if name == "simulated-float32-autocast":
        return in_float64
    if name.endswith("-portable") and "crossing" in item.fixturenames:
        return True
    if name == "numpy-portable":
        return parameters.get("method") == "excessive-gap"  # That method has no compiled kernel.
    # NumPy runs every case on both paths, so torch on the CPU needs each case on one only.
    if name in ("torch", "torch-portable") and "crossing" not in item.fixturenames:
        return in_float64 == (name == "torch")
    return False


def _choose_path(request, monkeypatch, name):
    if name not in devices.COMPILED and "crossing" not in request.fixturenames:
        monkeypatch.setenv("MEB_XP_COMPILED", "0")


@pytest.fixture
def crossing():
    """Leave the compiled kernels on for every device, so that small input crosses to them."""


@pytest.fixture
def device(request, monkeypatch):
    _choose_path(request, monkeypatch, request.param)
    with devices.opened(request.param) as opened:
        yield opened


@pytest.fixture
def torch_device(request, monkeypatch):
    _choose_path(request, monkeypatch, request.param)
    with devices.opened(request.param) as opened:
        yield opened


@pytest.fixture(params=["compiled", "portable"])
def both_paths(request, monkeypatch):
    """Run a test that takes no device with the compiled kernels, and without them."""
    if request.param == "portable":
        monkeypatch.setenv("MEB_XP_COMPILED", "0")
    return request.param


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    return request.param


@pytest.fixture(params=["auto", "excessive-gap"])
def method(request):
    return request.param


@pytest.fixture
def simulator(request, monkeypatch):
    """The simulated device's module, for the tests that count what happens on it."""
    from support import simulated

    _choose_path(request, monkeypatch, "simulated")
    return simulated


@pytest.fixture
def hostcuda(request, monkeypatch):
    """The module that runs CuPy on the CPU, for the tests that are about CuPy or count on it."""
    from support import hostcuda

    _choose_path(request, monkeypatch, "cupy")
    return hostcuda
