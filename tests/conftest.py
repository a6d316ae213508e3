import pytest

from project import Project
from qddlab.arithmetic import ifma


@pytest.fixture(params=["blas", "compiled"])
def kernel(request, monkeypatch):
    monkeypatch.setenv("QDDLAB_KERNEL", request.param)
    if request.param == "compiled" and ifma.library() is None:
        pytest.skip("the compiled kernel is not built, or this processor lacks AVX-512 IFMA")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "my runs")
