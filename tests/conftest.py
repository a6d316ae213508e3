import pytest

from project import Project
from qddlab.arithmetic import kernels


@pytest.fixture(params=["blas", "plain", "avx2", "avx512"])
def kernel(request, monkeypatch):
    monkeypatch.setenv("QDDLAB_KERNEL", request.param)
    if request.param not in kernels.available():
        pytest.skip("this kernel is not built, or this processor cannot run it")


@pytest.fixture(params=["blas", "compiled"])
def either_kernel(request, monkeypatch):
    """BLAS, and the best kernel: for tests too slow to run on each."""
    monkeypatch.setenv("QDDLAB_KERNEL", request.param)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "my runs")
