import chaospy
import numpy as np
import pytest

from uqpivot import AccuracyWarning, Command, Study
from uqpivot.running.templates import Template, deck_number

VALUES = {"R": 2.5, "n": 3, "core": "mu metal", "lambda": 4.0, "wall gap": 0.5}


def filled(text):
    return Template(text, "deck").fill(VALUES)


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ("{{1000*R}} {{-R}} {{ R / 2 }}", "2500.0 -2.5 1.25"),
        ("{{2*n + 1}} {{n // 2}} {{round(R + 0.1)}}", "7 1 3"),
        ("{{-R^2}} {{2**-1}} {{1.0D3 * (r - .5)}}", "-6.25 0.5 2000.0"),
        ("{{sqrt(lambda) * cos(pi)}} {{max(R, n)}}", "-2.0 3"),
        ("{{R / 3:8.3f}}|{{wall gap}}|{{core}}", "   0.833|0.5|mu metal"),
        (
            "{{{R}}} {R} }} {{1, 2}} {{0}} {{1, 2}, {3, 4}}",
            "{2.5} {R} }} {{1, 2}} {{0}} {{1, 2}, {3, 4}}",
        ),
        ("{{\"{{\"}}R}} {{ '}}' }}", "{{R}} }}"),
    ],
)
def test_arithmetic_is_worked_out(text, result):
    assert filled(text) == result


@pytest.mark.parametrize(
    "text",
    [
        *("{{}}", "{{2R}}", "{{R +}}", "{{R, n}}", "{{$R}}", "{{R\n+ x}}", "{{R}", "{{2 * R"),
        *(
            "{{R.real}}",
            "{{R[0]}}",
            "{{R > 1}}",
            "{{R # note}}",
            "{{'a'}}",
            "{{R(2)}}",
            "{{(R)(2)}}",
        ),
        *("{{__import__('os')}}", "{{core * 2}}", "{{R / 0}}", "{{9^9^9}}", "{{(-R)^0.5}}"),
        *("{{R:q}}", "{{sqrt()}}", "{{" + "-" * 9000 + "R}}"),
    ],
    ids=lambda text: text[:20],
)
def test_nothing_passes_unfilled(text):
    with pytest.raises(ValueError, match="deck, line 2"):
        filled(f"{{{{R}}}}\n{text}")


def test_a_number_fits_twenty_characters_and_keeps_thirteen_digits():
    rng = np.random.default_rng(0)
    numbers = (rng.uniform(-10, 10, 3000) * 10.0 ** rng.integers(-120, 120, 3000)).tolist()
    assert max(len(repr(each)) for each in numbers) > 20
    for number in numbers:
        assert len(text := deck_number(number)) <= 20
        assert float(text) == pytest.approx(number, rel=5e-13, abs=0)
        assert deck_number(float(text)) == text or float(deck_number(float(text))) == float(text)
    assert deck_number(7.85e-9) == "7.85e-09"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("word", "factor"), [("{{rho}}", 1), ("{{rho:.2e}}", 1), ("{{1e9 * rho:.2f}}", 1e9)]
)
def test_the_fit_uses_the_number_that_was_written(tmp_path, word, factor):
    study = Study(tmp_path / "s.h5", {"rho": chaospy.Normal(7.85e-9, 1e-10)}, order=1, seed=0)
    study.ask(1)
    found = study.run(Command(["echo", word]), budget=4, workers=2)
    assert study.evals == pytest.approx(
        factor * study.samples[0], rel=0 if factor == 1 else 1e-13, abs=0
    )
    assert found.std == pytest.approx(factor * 1e-10, rel=1e-10, abs=0)


def test_a_format_that_hides_an_input_is_warned_of(tmp_path):
    study = Study(tmp_path / "s.h5", {"rho": chaospy.Normal(7.85e-9, 1e-10)}, order=1, seed=0)
    with pytest.raises(AccuracyWarning, match="format of rho"):
        study.run(Command(["echo", "{{rho:.6f}}"]), budget=4)
    assert not len(study.ids)


def test_a_label_reaches_a_shell_as_text(tmp_path):
    labels = ["a; touch gone", "$(touch gone)'"]
    study = Study(tmp_path / "s.h5", {"word": labels}, order=1, seed=0)
    found = study.run(Command("printf %s {{word}} | wc -c", shell=True), budget=2, workers=2)
    assert found(labels) == pytest.approx(list(map(len, labels)))
    assert not list(tmp_path.rglob("gone"))


def test_an_input_that_no_template_uses_is_warned_of(tmp_path):
    inputs = {"a": chaospy.Uniform(), "b": chaospy.Uniform(), "twice": "2 * a", "k": 1}
    with pytest.raises(AccuracyWarning, match=r"uses b\. "):
        Study(tmp_path / "s.h5", inputs).run(Command(["echo", "{{twice}}"]), budget=4)
