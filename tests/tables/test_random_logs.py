"""However a program breaks up what it prints, the result is the true one or an error."""

import numpy as np
import pytest

from uqpivot.running import Result

MARKED_PAGES = [
    "\f",
    "\fPAGE {page}",
    "\nPAGE {page}",
    "\nSolver 4.1   12-MAR-13   10:15:{page:02}   Page {page} of 40\n",
    "\n- {page} -\n",
]
BANNERS = [
    *MARKED_PAGES,
    "",
    "\nSolver 4.1   sheet {page}\n",
    "\n{page}\n",
    "\nbridge deck, job {page}\nlicensed to nobody\n",
    "\n" + "*" * 60 + "\n* Solver 4.1 *\n" + "*" * 60,
]
MESSAGES = [
    "Warning: element 12 is distorted",
    "*** USER INFORMATION MESSAGE 4110 (OUTPX2)\n    END OF DATA ON UNIT 12",
    "Writing restart file",
    "Checkpointing",
    "\nresidual = 1.0e-3\n",
    "Saved at step 20",
    "[12:00:01] rank 0 flushed its buffer",
    "mesh refined: 1200 cells",
    "12 iterations needed",
    "------------------------",
]
HEADERS = [
    "node      load    deflection",
    "node      load       largest\n  id      [kN]    deflection",
    "node      load    deflection\n----      ----    ----------",
    "node      load    deflection\n   -      (kN)          (mm)",
]
OTHER_TABLES = [
    "",
    "REACTIONS\nsupport   fx   fy\n1 70.5 80.5\n2 71.5 81.5\n",
    "Energy\nkind  total\n1 500.5\n2 600.5\n",
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def first_column(rng, count):
    counted = np.arange(1, count + 1)
    gapped = np.cumsum(rng.integers(1, 30, count))
    times = [f"{each:.3f}" for each in gapped / 8]
    return pick(rng, [counted, 10 * counted, gapped, rng.permutation(gapped), times])


def printed(rng, keys, values, header, banner, messages):
    """A table in pages, with or without its title and header on each, and with messages."""
    again = pick(rng, [["RESULTS", header], ["RESULTS (continued)", header], [header], []])
    page_length, chatter = rng.integers(2, 25), pick(rng, [0, 0.1])
    lines = [banner.format(page=1), "RESULTS", header]
    for place, (key, value) in enumerate(zip(keys, values, strict=True)):
        if place and place % page_length == 0:
            lines += [banner.format(page=place // page_length + 1), *again]
        elif place and rng.random() < chatter:
            lines.append(pick(rng, messages))
        lines.append(f"{key!s:>4} {rng.random():9.4f} {value:13.6E}")
    return "\n".join(lines)


def random_log(rng, banners=BANNERS, messages=MESSAGES):
    """With the column's true values. An earlier step may have printed the same table."""
    count, header, banner = rng.integers(3, 40), pick(rng, HEADERS), pick(rng, banners)
    keys = first_column(rng, count)
    steps = rng.integers(-9999, 9999, (rng.integers(1, 3), count)) / 8
    tables = [printed(rng, keys, each, header, banner, messages) for each in steps]
    parts = [pick(rng, OTHER_TABLES), *tables, pick(rng, OTHER_TABLES), "Finished"]
    return "\n\n".join(parts), steps[-1]


def read_or_none(folder, text, **options):
    (folder / "out").write_text(text)
    try:
        return Result("out", **options).read(folder)
    except ValueError:
        return None


@pytest.mark.slow
@pytest.mark.parametrize("table", ["results", None])
def test_a_table_is_read_whole_or_not_at_all(tmp_path, table):
    for seed in range(200):
        text, values = random_log(np.random.default_rng(seed))
        found = read_or_none(tmp_path, text, table=table, column="deflection")
        assert found is None or np.array_equal(found, values), f"seed {seed}:\n{text}"


def test_marked_pages_and_warnings_are_no_reason_to_refuse(tmp_path):
    for seed in range(100):
        text, values = random_log(np.random.default_rng(seed), MARKED_PAGES, MESSAGES[:1])
        found = read_or_none(tmp_path, text, table="results", column="deflection")
        assert np.array_equal(found, values), f"seed {seed}:\n{text}"


def log_with_names(rng, share, banners=BANNERS, messages=MESSAGES):
    """One row at least has a name in place of its number, most often the first or the last."""
    keys = list(first_column(rng, count := rng.integers(3, 40)))
    for place in (pick(rng, [0, -1, rng.integers(count)]), *rng.permutation(int(share * count))):
        letters = "".join(chr(ord("a") + int(digit)) for digit in str(place % count))
        keys[place] = pick(rng, ["p{}", "{}*", "left {}"]).format(letters)
    values = rng.integers(-9999, 9999, count) / 8
    return printed(rng, keys, values, pick(rng, HEADERS), pick(rng, banners), messages), values


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_row_with_a_name_is_never_dropped(tmp_path, share):
    for seed in range(100):
        text, values = log_with_names(np.random.default_rng(seed), share)
        found = read_or_none(tmp_path, text, table="results", column="deflection")
        assert found is None or np.array_equal(found, values), f"seed {seed}:\n{text}"


def test_a_row_with_a_name_can_be_joined(tmp_path):
    for seed in range(100):
        text, values = log_with_names(np.random.default_rng(seed), 0, MARKED_PAGES, MESSAGES[:1])
        found = read_or_none(tmp_path, text, table="results", column="deflection", which="joined")
        assert np.array_equal(found, values), f"seed {seed}:\n{text}"


def test_a_label_is_never_taken_for_a_longer_one(tmp_path):
    longer = ["Cl(f)", "Cl(r)", "Cl_max", "dCl", "Cd/Cl", "mean Cl", "Cl error", "CL"]
    for seed in range(300):
        rng = np.random.default_rng(seed)
        labels = rng.permutation(["Cl"] * rng.integers(1, 4) + list(rng.choice(longer, 4)))
        lines = [
            f"{pick(rng, ['', '    ', 'step 3: '])}{label}{pick(rng, [' : ', '=', ' '])}{place}.5"
            for place, label in enumerate(labels)
        ]
        text = "\n".join(f"{line}\n{pick(rng, MESSAGES)}" for line in lines)
        last = np.flatnonzero(labels == "Cl")[-1]
        assert read_or_none(tmp_path, text, key="Cl") == last + 0.5, f"seed {seed}:\n{text}"
