"""The wheel's tag, and the kernel that an installed qddlab reports."""

import platform
import runpy
import sysconfig

import pytest
from packaging import tags

import qddlab
from helpers import ROOT
from qddlab.arithmetic import kernels
from qddlab.cli.main import main

platform_tag = runpy.run_path(str(ROOT / "hatch_build.py"))["platform_tag"]


def test_pip_accepts_the_tag_here():
    assert tags.Tag("py3", "none", platform_tag()) in set(tags.sys_tags())


@pytest.mark.parametrize(
    ("release", "machine", "pythons_name", "expected"),
    [
        ((14, 5), "arm64", "macosx-14.5-arm64", "macosx_14_0_arm64"),
        ((13, 2), "x86_64", "macosx-10.9-universal2", "macosx_13_0_x86_64"),
        ((10, 15), "x86_64", "macosx-10.15-x86_64", "macosx_10_15_x86_64"),
    ],
)
def test_pip_accepts_the_tag_on_macos(release, machine, pythons_name, expected, monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "mac_ver", lambda: ("{}.{}".format(*release), (), machine))
    monkeypatch.setattr(sysconfig, "get_platform", lambda: pythons_name)
    assert platform_tag() == expected
    assert expected in tags.mac_platforms(release, machine)


@pytest.mark.parametrize("setting", ["", *kernels.available()])
def test_the_version_names_the_kernel_in_use(setting, monkeypatch, capsys):
    monkeypatch.setenv("QDDLAB_KERNEL", setting)
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    kernel = setting or kernels.available()[-1]
    assert capsys.readouterr().out == f"qddlab {qddlab.__version__} (kernel: {kernel})\n"


def test_the_version_refuses_an_unknown_kernel(monkeypatch, capsys):
    monkeypatch.setenv("QDDLAB_KERNEL", "fast")
    assert main(["--version"]) == 2
    assert "QDDLAB_KERNEL is 'fast'" in capsys.readouterr().err
