from functools import reduce
from itertools import permutations, product

import numpy as np
import pytest
import qutip
from scipy import sparse

import qddlab
from helpers import DATA, hamiltonian
from literal import PAULI

GOOD = dict(np.load(DATA / "bath_fast.npz"))


def test_the_random_bath_is_the_papers_sum_over_ordered_pairs():
    c = np.random.default_rng(7).random((4, 4, 4))
    sums = np.zeros((4, 8, 8), complex)
    for (i, j), (a, b) in product(permutations(range(3), 2), product(range(4), repeat=2)):
        letters = {i: "IXYZ"[a], j: "IXYZ"[b]}
        sums += c[:, a, b, None, None] * reduce(
            np.kron, [PAULI[letters.get(k, "I")] for k in range(3)]
        )
    coupling = sum(np.kron(PAULI[axis], term) for axis, term in zip("XYZ", sums[1:], strict=True))
    scales = [0.5 / np.linalg.norm(sums[0], 2), *[2 / np.linalg.norm(coupling, 2)] * 3]
    bath = qddlab.Bath.random(7, J=2, beta=0.5, qubits=3)
    for index in range(4):
        np.testing.assert_allclose(bath.operators[index], sums[index] * scales[index], atol=1e-14)


def test_weights_and_pairs():
    plain, weighted = qddlab.Bath.random(1), qddlab.Bath.random(1, weights={"X": 0.01, "y": 0})
    assert list(weighted.operators) == [0, 1, 3]
    assert (weighted.J, weighted.beta) == pytest.approx((1e-4, 1e-6))
    ratios = [bath.operators[1][0, 0] / bath.operators[3][0, 0] for bath in (plain, weighted)]
    assert ratios[1] == pytest.approx(0.01 * ratios[0])

    def levels(bath):
        return len(np.unique((np.linalg.eigvalsh(bath.operators[0]) / bath.beta).round(9)))

    assert levels(plain) < 16 == levels(qddlab.Bath.random(1, per_pair=True))


def test_two_system_qubits_survive_a_file(tmp_path):
    bath = qddlab.Bath.random(0, qubits=2, system_qubits=2, weights={"x": 0, "y": 0, "zz": 0})
    assert list(bath.operators) == [0, 3, 12]
    bath.save(tmp_path / "two.npz")
    assert qddlab.Bath.load(tmp_path / "two.npz").key == bath.key


def test_arrays_qutip_operators_and_any_letter_case_agree(tmp_path):
    np.savez_compressed(
        tmp_path / "b.npz", **{k.swapcase(): np.asfortranarray(v) for k, v in GOOD.items()}
    )
    operators = {name: qutip.Qobj(value, dims=[[2, 2], [2, 2]]) for name, value in GOOD.items()}
    keys = {
        b.key
        for b in (
            qddlab.Bath(**GOOD),
            qddlab.Bath(**operators),
            qddlab.Bath.load(tmp_path / "b.npz"),
        )
    }
    assert len(keys) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"B_x": np.triu(GOOD["B_x"])}, "B_x is not Hermitian"),
        ({"B_I": 1e-30 * np.triu(GOOD["B_I"])}, "B_I is not Hermitian"),
        ({"B_y": np.eye(3)}, "B_y is 3×3"),
        ({"B_z": np.ones((4, 2))}, r"B_z has shape \(4, 2\)"),
        ({"B_z": np.full((4, 4), np.nan)}, "NaN"),
        ({"B_z": None}, "lacks B_z"),
        ({"B_w": np.eye(4)}, "'B_w' is unknown"),
        ({"B_z": np.array([{}], object)}, "not an .npz file of numbers"),
        ({"B_z": np.array([["a"]])}, "does not hold numbers"),
        (dict.fromkeys(["B_x", "B_y", "B_z"], np.zeros((4, 4))), "J = 0"),
        (dict.fromkeys(GOOD, np.eye(257)), "the limit is 256"),
    ],
)
def test_bad_files_are_named(tmp_path, change, message):
    np.savez(tmp_path / "b.npz", **{k: v for k, v in (GOOD | change).items() if v is not None})
    with pytest.raises(qddlab.InputError, match=rf"b\.npz.*{message}"):
        qddlab.Bath.load(tmp_path / "b.npz")


@pytest.mark.parametrize(
    "content", [None, b"", b"B_x,1,2", (DATA / "bath_fast.npz").read_bytes()[:900]]
)
def test_a_missing_or_foreign_file_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "b.npz").write_bytes(content)
    with pytest.raises(qddlab.InputError, match=r"b\.npz"):
        qddlab.Bath.load(tmp_path / "b.npz")


def test_sparse_matrices_and_a_plain_zero(tmp_path):
    np.savez(tmp_path / "b.npz", **GOOD | {"B_x": 0, "B_y": 0.0})
    dephasing = qddlab.Bath(sparse.csr_array(GOOD["B_I"]), 0, B_z=sparse.coo_matrix(GOOD["B_z"]))
    assert qddlab.Bath.load(tmp_path / "b.npz").key == dephasing.key
    assert list(dephasing.operators) == [0, 3]


@pytest.mark.filterwarnings("ignore::qddlab.errors.Notice")
@pytest.mark.parametrize("qubits", [1, 2])
def test_a_whole_hamiltonian_is_split(tmp_path, qubits):
    bath = qddlab.Bath.random(3, qubits=2, system_qubits=qubits, weights={"y": 0})
    whole = hamiltonian(bath)
    np.savez(tmp_path / "h.npz", H=whole, system_qubits=qubits)
    splits = [qddlab.Bath.from_hamiltonian(whole, qubits), qddlab.Bath.load(tmp_path / "h.npz")]
    if qubits == 1:
        np.save(tmp_path / "h.npy", whole)
        sparse.save_npz(tmp_path / "sparse.npz", sparse.csr_array(whole))
        splits += [qddlab.Bath.load(tmp_path / name) for name in ("h.npy", "sparse.npz")]
    for split in splits:
        assert list(split.operators) == list(bath.operators)
        for index, operator in bath.operators.items():
            np.testing.assert_allclose(split.operators[index], operator, rtol=0, atol=1e-19)


def test_a_whole_hamiltonian_in_the_wrong_place():
    with pytest.raises(qddlab.InputError, match="from_hamiltonian"):
        qddlab.Bath(np.kron(PAULI["Z"], PAULI["X"]))
    with pytest.raises(qddlab.InputError, match="put the system first"):
        qddlab.Bath.from_hamiltonian(qutip.tensor(qutip.num(3), qutip.sigmaz()))


def test_a_random_bath_takes_units():
    bath = qddlab.Bath.random(0, J="1MHz", beta="5 krad/s")
    assert (bath.J, bath.beta) == pytest.approx((2e6 * np.pi, 5e3))
    with pytest.raises(qddlab.InputError, match="1 ms"):
        qddlab.Bath.random(0, J="1 ms")
