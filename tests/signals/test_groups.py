"""What a change of phase shows, and which lights change together, against tables worked by hand."""

import pytest

from tsc_env.signals.changes import changes, changes_of
from tsc_env.signals.groups import build_calls, build_groups
from tsc_env.signals.model import Aspect, Phase, Signal

ASPECTS = {"r": Aspect.RED, "y": Aspect.YELLOW, "g": Aspect.PERMITTED, "G": Aspect.PROTECTED}
LETTERS = {aspect: letter for letter, aspect in ASPECTS.items()}
NONE = frozenset()


def spelt(intervals):
    """Before the change, in its yellow, in its all-red, and after it."""
    return "".join(LETTERS[aspect] for aspect in intervals)


def signal(*heads, interrupted=NONE):
    """A head has a letter for each phase. The first phase interrupts those given."""
    rows = [tuple(map(ASPECTS.get, letters)) for letters in zip(*heads, strict=True)]
    phases = (Phase(row, 20, 3, 2, 1, NONE if index else interrupted) for index, row in enumerate(rows))
    return Signal("", tuple(range(len(heads))), tuple(phases), (0, 0))


@pytest.mark.parametrize(
    ("head", "onward", "back"),
    [
        ("Gr", "Gyrr", "rrrG"),
        ("gr", "gyrr", "rrrg"),
        ("GG", "GGGG", "GGGG"),
        ("Gg", "GGGg", "gggG"),  # held as it was, until the next green begins
        ("rr", "rrrr", "rrrr"),
    ],
)
def test_a_green_is_stopped_unless_the_next_phase_shares_it(head, onward, back):
    (table,) = changes_of(signal(head))
    assert (spelt(table[0, 1]), spelt(table[1, 0])) == (onward, back)
    assert [spelt(table[phase, phase]) for phase in (0, 1)] == [4 * letter for letter in head]


def test_an_interrupted_green_is_stopped_only_on_the_way_to_the_next_phase_in_order():
    aspects = [[ASPECTS[letter]] * 3 for letter in "GgG"]
    table = changes(aspects, [frozenset({0}), NONE, frozenset({1})])
    assert [[[spelt(change) for change in row] for row in head] for head in table] == [
        [["GGGG", "Gyrg", "GGGG"], ["gggG", "gggg", "gggG"], ["GGGG", "GGGg", "GGGG"]],
        [["GGGG", "GGGg", "GGGG"], ["gggG", "gggg", "gggG"], ["GyrG", "GGGg", "GGGG"]],  # round to the first
        [["GGGG", "GGGg", "GGGG"], ["gggG", "gggg", "gggG"], ["GGGG", "GGGg", "GGGG"]],
    ]


def test_an_interruption_leaves_a_red_alone():
    assert spelt(changes_of(signal("rG", interrupted=frozenset({0})))[0, 0, 1]) == "rrrG"


def test_heads_share_a_group_if_they_are_of_one_signal_and_alike_in_every_change():
    signals = [
        signal("Gr", "rG", "Gr", "gr", "GG", "GG", interrupted=frozenset({5})),
        signal("Gr", "Gr"),
        signal("rGg", "Grr"),
    ]
    groups = build_groups([changes_of(each) for each in signals])
    of_head = groups.of_head.tolist()
    assert [of_head.index(group) for group in of_head] == [0, 1, 0, 3, 4, 5, 6, 6, 8, 9]
    assert sorted(groups.signal) == groups.signal.tolist() == [0, 0, 0, 0, 0, 1, 2, 2]
    assert groups.signal[of_head].tolist() == [0, 0, 0, 0, 0, 0, 1, 1, 2, 2]

    def shown(head, change):
        return spelt(groups.shown[groups.first_change[of_head[head]] + change])

    from_first_to_second = ["Gyrr", "rrrG", "Gyrr", "gyrr", "GGGG", "GyrG", "Gyrr", "Gyrr", "rrrG", "Gyrr"]
    assert [shown(head, 1) for head in range(10)] == from_first_to_second
    assert [shown(8, 2 * 3 + following) for following in range(3)] == ["gyrr", "gggG", "gggg"]


def test_a_group_calls_the_phases_that_serve_it_unless_all_do():
    signals = [signal("Gr", "Gg", "rr"), signal("rGg")]
    groups = build_groups([changes_of(each) for each in signals])
    calls = build_calls(signals, groups)
    assert calls[groups.of_head].tolist() == [[1, 0, 0], [0, 0, 0], [0, 0, 0], [0, 1, 1]]
    assert len(calls) == 5 and not calls[-1].any()
