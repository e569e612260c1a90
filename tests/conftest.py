import pytest
from support import run_case

from hpdist.parallel.team import Team
from hpdist.progress import Observer
from hpdist.run.warmup import compile_kernels


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compile before any test's clock starts."""
    compile_kernels(Team(), Observer())


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def membrane(tmp_path_factory):
    """The result file of `nafems-le1`, solved on 2 ranks."""
    path = tmp_path_factory.mktemp("membrane") / "membrane.h5"
    run_case("nafems-le1", "-o", path, ranks=2)
    return path


@pytest.fixture(scope="session")
def block(tmp_path_factory):
    """The result file of a coarse `boussinesq`."""
    path = tmp_path_factory.mktemp("block") / "block.h5"
    run_case("boussinesq", "-o", path, "--set", "adapt.tolerance=5e-3", ranks=2)
    return path
