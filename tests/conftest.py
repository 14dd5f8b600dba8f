import gc
import os
from itertools import count

import jax
import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from jax.experimental.compilation_cache import compilation_cache
from threadpoolctl import threadpool_limits

from jaxgamlss._engine.runtime import programs
from jaxgamlss._engine.runtime.tuning import compiler_options

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Tracing makes millions of small objects, and by default each 700 of them start a collection.
gc.set_threshold(50_000)

# Started first, so that no worker ends alone on a long file. The rest follow in their own order.
LONGEST_FILES = [
    "engine/test_modes.py",
    "families/test_properties.py",
    "test_docs.py",
    "families/test_r_names.py",
    "engine/test_arrays.py",
    "engine/test_devices.py",
    "engine/test_smoothness.py",
    "engine/test_large.py",
    "engine/test_optima.py",
    "engine/test_tuning.py",
    "families/test_changed_family.py",
    "results/test_resampling.py",
    "study/test_run.py",
    "test_reference_fits.py",
]
SLOW_TESTS_RUN = count(1)


def pytest_configure(config):
    """The tests share their row kernels with each other, and not with the user."""
    os.environ["XDG_CACHE_HOME"] = str(config.rootpath / ".pytest_cache" / "compiled")
    if config.option.markexpr == "not slow" and "PYTEST_XDIST_WORKER" not in os.environ:
        compile_quickly()
    # A worker may meet a program that another is still writing. JAX then compiles it.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache")


def compile_quickly():
    """Compile everything as the row kernels are. The slow tests keep XLA's defaults."""
    flags = (f"--{name}={value}".lower() for name, value in compiler_options().items())
    os.environ["XLA_FLAGS"] = " ".join([os.environ.get("XLA_FLAGS", ""), *flags]).strip()


def pytest_collection_modifyitems(config, items):
    """xdist keeps this order under `--no-loadscope-reorder`."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        ranks = {config.rootpath / "tests" / name: i for i, name in enumerate(LONGEST_FILES)}
        items.sort(key=lambda item: ranks.get(item.path, len(ranks)))


@pytest.fixture(scope="session", autouse=True)
def workers_share_programs(tmp_path_factory):
    """What one xdist worker has compiled, the others load. Each run starts with an empty folder."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = tmp_path_factory.getbasetemp().parent / "programs"
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        compilation_cache.reset_cache()  # collection may have compiled something without it


@pytest.fixture(scope="session", autouse=True)
def workers_share_cores():
    """BLAS's threads spin while they wait, on cores that the other xdist workers need."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        threadpool_limits(1, "blas")


@pytest.fixture(autouse=True)
def forget_programs_in_a_sweep(request):
    """Hundreds of compiled models would fill the memory, and exhaust the process's maps of it."""
    yield
    if request.node.get_closest_marker("slow") and next(SLOW_TESTS_RUN) % 20 == 0:
        programs._programs.clear()
        jax.clear_caches()


@pytest.fixture
def x64():
    """64-bit mode, which only the pure JAX layer asks of its caller."""
    with jax.enable_x64(True):
        yield
