"""Compiles the optional kernel while the package is built. Without it qddlab runs on BLAS alone."""

import hashlib
import os
import platform
import shlex
import subprocess
import sysconfig
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        if platform.machine() != "x86_64":
            return
        source = Path(self.root, "scripts/qddlab/arithmetic/ifma.c")
        digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
        library = source.with_name(f"ifma-{digest}.so")
        # Built aside and then moved, since a running job may have the old file mapped.
        partial = library.with_suffix(f".{os.getpid()}.so")
        compiler = shlex.split(os.environ.get("CC", "cc"))
        try:
            subprocess.run(
                [*compiler, "-O3", "-shared", "-fPIC", "-o", partial, source], check=True
            )
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The compiled kernel is left out: {error}")
            return
        partial.replace(library)
        build_data["artifacts"].append(library.relative_to(self.root).as_posix())
        build_data["pure_python"] = False
        system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["tag"] = f"py3-none-{system}"
