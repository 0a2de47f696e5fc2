import pytest

from hbe_sim.benchmark import tables
from hbe_sim.benchmark.scoring import Row
from hbe_sim.benchmark.tracks import TRACKS


def rows_of(title, scores):
    about = {"method": title, "title": title, "source": "run", "checksum": "0", "status": "ok"}
    return [
        Row(suite="1", track=t.name, scene=str(n), pu21_psnr=s, hbe_sim_version="0", **about)
        for t in TRACKS
        for n, s in enumerate(scores)
    ]


def test_intervals_are_students_over_scenes_and_differences_are_paired():
    # Three scenes with a deviation of 10: 4.303 x 10 / sqrt(3). The differences deviate by 1.
    text = tables.markdown(rows_of("worse", [19, 28, 37]) + rows_of("better", [20, 30, 40]))
    assert "| better | **30.00 ± 24.84** |" in text
    assert "| worse | −2.00 ± 2.48 |" in text


def test_one_scene_has_no_interval():
    assert r"one & {\bfseries\boldmath 20.00} &" in tables.latex(rows_of("one", [20]))


def test_greek_letters_are_written_as_pdflatex_takes_them():
    assert r"$\lambda$$\Sigma$-Net &" in tables.latex(rows_of("λΣ-Net", [20]))


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (tables.markdown, r"| \[a\](b) \| \<i\>\_\$x\$ \& 5% \\input\{c\} |"),
        (
            tables.latex,
            r"{[}a](b) \textbar{} \textless{}i\textgreater{}\_\$x\$ \& 5\% "
            r"\textbackslash{}input\{c\} &",
        ),
    ],
)
def test_a_title_stays_text(write, expected):
    assert f"\n{expected}" in write(rows_of("[a](b) |\n<i>_$x$ & 5% \\input{c}", [20, 30]))
