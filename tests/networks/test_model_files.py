"""EPANET and MATPOWER files as people write them."""

import numpy as np
import pytest
from pypower.api import ext2int, makeBdc

from laplearn._networks import epanet, matpower

WATER = """[JUNCTIONS]\na 0 1\nb 0 1\n[RESERVOIRS]\nr 50\n[PIPES]
1 r a 100 300 {0}\n2 a b 400 150 {1}\n[OPTIONS]\nUnits LPS\n"""


def water(tmp_path, more, roughness=(100, 100), text=WATER):
    (tmp_path / "m.inp").write_bytes((text.format(*roughness) + more).encode())
    network = epanet.read(tmp_path / "m.inp", "conductance")
    return {source + target: weight for source, target, weight in network.edges()}


@pytest.mark.parametrize(
    "more",
    [
        "Units SI\n",
        "Quality Chemical TIME\n",
        "Pattern undefined\n",
        "[TIMES]\nStatistic AVERAGE\nStart ClockTime 6 AM\n",
        "[CONTROLS]\nLINK 2 OPEN AT CLOCKTIME 6 AM\n",
        "[TANKS]\nt 40\n",
        "[BACKDROP]\nUNITS Furlongs\n",
        "[END]\n[NOTES]\nanything\n",
        "[NOTES]\nanything\n",
        "\0\0\0\0",
        "\x1a",
    ],
)
def test_what_epanet_opens_is_read(tmp_path, more):
    assert water(tmp_path, more) == pytest.approx(water(tmp_path, ""))


def test_a_model_without_a_source_is_read(tmp_path):
    assert water(tmp_path, "", text=WATER.replace("[RESERVOIRS]\n", "")) == pytest.approx(
        water(tmp_path, "")
    )


def test_a_broken_model_is_refused_in_epanets_words(tmp_path):
    with pytest.raises(ValueError, match="undefined node nowhere"):
        water(tmp_path, "[PIPES]\n3 a nowhere 1 1 1\n")


@pytest.mark.parametrize(
    ("formula", "roughness", "ratio"),
    [
        ("H-W", (140, 70), 2 * 2**2.63 * 4**0.54),
        ("C-M", (0.01, 0.02), 2 * 2 ** (8 / 3) * 2),
        # Moody's chart has f = 0.0171 and 0.0354 for these pipes at 1 m/s.
        ("D-W", (0.1, 1.15), 2**2.5 * 2 * (0.0354 / 0.0171) ** 0.5),
    ],
)
def test_weights_follow_the_head_loss_formula(tmp_path, formula, roughness, ratio):
    weights = water(tmp_path, f"Headloss {formula}\n", roughness)
    assert weights["ar"] / weights["ab"] == pytest.approx(ratio, rel=0.01)


def case9(tmp_path, more):
    (tmp_path / "c.m").write_text(matpower.bundled("case9").read_text() + more)
    return matpower.read_case(tmp_path / "c.m")


@pytest.mark.parametrize(
    ("statement", "table", "cells", "factor"),
    [
        ("mpc.branch(7,BR_STATUS)=0;", "branch", np.s_[6, 10], 0),
        ("mpc.branch([1 end], 11) = 0; % off", "branch", np.s_[[0, 8], 10], 0),
        (
            "Z = 20^2/100;\nmpc.branch(:,3:4) = mpc.branch(:,3:4) ./ Z",
            "branch",
            np.s_[:, 2:4],
            1 / 4,
        ),
        ("mpc.bus(:, [PD QD]) = ...\n mpc.bus(:, [PD, QD]) / 1000;", "bus", np.s_[:, 2:4], 1e-3),
        ("pf = 0.9; k = find(x > 1); mpc.gencost(k, 2) = 0;", "bus", np.s_[0], 1),
        ("off = 0;\nif off\nmpc.bus(:, 3) = 1;\nelse\nmpc.bus(5, 3) = 0;\nend", "bus", (4, 2), 0),
        ("%{\nmpc.bus(:, 3) = 0;\n%}\nname = 'a % b; mpc.bus = 1';", "bus", np.s_[0], 1),
        ("return\nmpc.bus(:, 3) = 0;", "bus", np.s_[0], 1),
    ],
)
def test_statements_after_the_tables_are_run(tmp_path, statement, table, cells, factor):
    expected = getattr(case9(tmp_path, ""), table)
    expected[cells] *= factor
    assert getattr(case9(tmp_path, statement), table) == pytest.approx(expected)


def test_the_base_may_be_any_number(tmp_path):
    assert case9(tmp_path, "mpc.baseMVA = 1e1;").base_mva == 10


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.branch(3, :) = [];",
        "mpc.branch(end + 1, :) = mpc.branch(1, :);",
        "mpc.branch(mpc.branch(:, 1) == 4, 11) = 0;",
        "z = lookup(3); mpc.branch(:, 4) = mpc.branch(:, 4) / z;",
        "for k = 1:3, mpc.branch(1, 11) = 0; end",
        "[mpc, info] = reduce(mpc);",
        "apply_changes",
        "mpc.bus = [1 2",
    ],
)
def test_other_statements_are_refused_by_line(tmp_path, statement):
    line = matpower.bundled("case9").read_text().count("\n") + 1
    with pytest.raises(ValueError, match=f"line {line}: "):
        case9(tmp_path, statement)


def test_taps_count_as_in_the_dc_power_flow():
    file = matpower.bundled("case57")
    case = matpower.read_case(file)
    inner = ext2int({"bus": case.bus, "branch": case.branch, "gen": case.generators})
    expected = makeBdc(case.base_mva, inner["bus"], inner["branch"])[0].toarray()
    assert matpower.read(file).laplacian.toarray() == pytest.approx(expected)


def test_the_keywords_of_epanet_2_3(tmp_path):
    (tmp_path / "new.inp").write_text(
        "[JUNCTIONS]\n a 0 0.01\n b 0 0.01\n[RESERVOIRS]\n r 50\n[PIPES]\n p r a 100 200 100\n"
        "[VALVES]\n v a b 200 PCV 50 0 c\n[CURVES]\n c 0 0 VALVE\n c 100 100\n[LEAKAGE]\n p 1 0\n"
        "[OPTIONS]\n UNITS CMS\n BACKFLOW ALLOWED NO\n[END]\n"
    )
    assert {edge[:2] for edge in epanet.read(tmp_path / "new.inp").edges()} == {
        ("a", "b"),
        ("a", "r"),
    }


@pytest.mark.parametrize(
    ("head", "prefix"),
    [("mpc", "mpc."), ("grid", "grid."), ("[baseMVA, bus, gen, branch]", "")],
)
def test_parallel_branches_add_with_their_signs_in_any_version(tmp_path, head, prefix):
    (tmp_path / "c.m").write_text(
        f"function {head} = c\n{prefix}baseMVA = 100;\n"
        f"{prefix}bus = [1 3 0 0 0 0 1 1 0 110; 2 1 5 0 0 0 1 1 0 110];\n"
        f"{prefix}branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 1 0 -0.2 0 0 0 0 0 0 1];\n"
    )
    assert matpower.read(tmp_path / "c.m").edges() == [("1", "2", pytest.approx(5))]
