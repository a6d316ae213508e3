import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import qddlab
from helpers import DATA, assert_digits
from qddlab.pipeline.cache import parquet
from qddlab.pipeline.cache.simulator import Simulator
from qddlab.pipeline.running.plan import Plan
from qddlab.pipeline.studies.registry import Config
from qddlab.workers import Workers


def files(tmp_path, seeds, per_job=1):
    values = {"results": tmp_path, "bath": {"qubits": 2, "seeds": seeds}, "seeds_per_job": per_job}
    return Plan(
        Config.model_validate(values | {"grid": {"N1": 1, "N2": 2, "log10_Jtau": [-3, 0]}})
    ).curve_files("paper")[0]


def test_files_reuse_whatever_is_stored(tmp_path):
    for file in files(tmp_path, [1, 2, 5], per_job=2):
        Simulator(Workers()).run(file)
    assert [file.seeds for file in files(tmp_path, 8, per_job=3)] == [
        (1, 2),
        (5,),
        (0, 3, 4),
        (6, 7),
    ]
    assert [file.seeds for file in files(tmp_path, [2])] == [(1, 2)]


def test_scattered_seeds_keep_file_names_short(tmp_path):
    chosen = files(tmp_path, list(range(0, 2000, 2)), per_job=1000)
    assert sorted(seed for file in chosen for seed in file.seeds) == list(range(0, 2000, 2))
    assert max(len(file.path.rpartition("/")[2]) for file in chosen) < 120


def test_no_flipped_bit_passes_for_other_numbers(tmp_path):
    (file,) = files(tmp_path, 1)
    Simulator(Workers()).run(file)
    good, data = parquet.read_curves(file.path, file.task, file.seeds), Path(file.path).read_bytes()
    noticed = 0
    for place in np.random.default_rng(0).integers(len(data), size=400):
        (tmp_path / "bad").write_bytes(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])
        try:
            np.testing.assert_equal(
                parquet.read_curves(tmp_path / "bad", file.task, file.seeds), good
            )
        except qddlab.InputError:
            noticed += 1
    assert noticed > 100


def test_another_jobs_file_is_noticed(tmp_path):
    first, second = files(tmp_path, 2)
    Simulator(Workers()).run(first)
    shutil.copy(first.path, second.path)
    with pytest.raises(parquet.DamagedFile, match="another job"):
        parquet.read_curves(second.path, second.task, second.seeds)


def test_format_1_opens_whole():
    columns, settings = parquet.read_table(DATA / "format_1.parquet")
    assert settings["sequence"] == "qdd(1,2)" and list(columns["j"]) == [0, 0, 1, 2, 3, 4]
    curve = qddlab.error_curve(qddlab.qdd(1, 2), qddlab.Bath.random(0, qubits=2), [-3, 0])
    assert_digits(columns["log10_E_z"][:2], curve.log10_E_z)


def test_a_newer_format_is_refused_and_not_taken_for_damage(tmp_path):
    table = pq.read_table(DATA / "format_1.parquet")
    pq.write_table(table.replace_schema_metadata({"qddlab.format_version": "99"}), tmp_path / "new")
    with pytest.raises(qddlab.InputError, match="newer qddlab"):
        parquet.read_table(tmp_path / "new")
