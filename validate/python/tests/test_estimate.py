import numpy
import pandas
import pytest

import regenq


def test_arrays_are_cycles_or_a_series():
    [cycles] = regenq.estimate(reward=numpy.array([3, 1, 8]), length=[2, 1, 3]).rows
    [series] = regenq.estimate([5, 0, 3, 0, 0, 4, 5, 0]).rows
    [timed] = regenq.estimate(series=[0, 2, 0, 1, 0], time=[0, 1, 3, 4, 8]).rows
    assert (cycles["estimate"], series["estimate"], timed["estimate"]) == (2, 2, 1)
    assert "too few cycles" in cycles["note"] and series["metric"] == "mean"
    [gaps] = regenq.estimate(iter([1, None, 3, numpy.nan]), replication=list("aabb")).rows
    assert gaps["estimate"] == 2 and "2 of 4 observations are blank" in gaps["note"]
    assert regenq.estimate([]).rows[0]["estimate"] is None


def test_a_data_frame_gives_what_its_file_gives(tmp_path):
    random = numpy.random.default_rng(1)
    seconds = pandas.to_timedelta(random.exponential(30, (2, 3000)).round(3).ravel(), unit="s")
    called = (
        pandas.Timestamp("2030-01-07 08:00", tz="Europe/Paris")
        + seconds[:3000].to_series().cumsum()
    )
    calls = pandas.DataFrame(
        {
            "called": called.array,
            "picked up": called.array + seconds[3000:],
            "talk": seconds[:3000].where(random.random(3000) < 0.9),
            "team": pandas.Categorical(random.choice(["day", "night"], 3000)),
            "line": pandas.array(random.choice([1, 2, None], 3000), dtype="Int64"),
            "served": random.random(3000) < 0.8,
        }
    ).set_index("team")
    calls.to_csv(tmp_path / "calls.csv")

    def both(**keywords):
        return [
            regenq.estimate(data, **keywords).to_pandas().drop(columns="scenario")
            for data in (calls, tmp_path / "calls.csv")
        ]

    frame, file = both(series="`picked up` - called", where="served and line == 2", by="team")
    pandas.testing.assert_frame_equal(frame, file)
    assert set(frame.team) == {"day", "night"} and list(frame.estimate) == pytest.approx(
        [30, 30], rel=0.2
    )
    frame, file = both(series="talk", metric=["x", "quantile(x, 0.5)"], where="team == 'day'")
    pandas.testing.assert_frame_equal(frame, file)
    assert len(regenq.estimate(calls, series="talk").plots()) == 3


def test_remedies_name_keywords():
    frame = pandas.DataFrame({"node": [1, 2, 1, 2], "wait": [1.0, 2, 3, 4]})
    assert 'by="node"' in regenq.estimate(frame, series="wait").rows[0]["note"]


@pytest.mark.parametrize(
    ("data", "keywords", "words"),
    [
        (None, {"reward": [1], "length": [1, 2]}, "equally long"),
        (None, {"reward": [1]}, "both `reward` and `length`"),
        (None, {"series": "wait"}, "give a table first"),
        ({"wait": [1, 2]}, {"series": "wait"}, "must be a pandas DataFrame"),
        ([1, 2], {"time": [2, 1]}, "at index 1: the time goes back"),
        ([1, 2], {"by": numpy.array([1, 1])}, "give a table first"),
        ([1, numpy.inf], {}, "at index 1"),
        ([1, 2], {"interval": "banana"}, "skew-corrected"),
        (pandas.DataFrame({"a": ["1", "x"]}), {}, "at index 1: `x` in `a` is not a number"),
        (pandas.DataFrame({"a": [1, 2]}), {"series": [1, 2]}, "must name a column"),
        ("no-such-file.csv", {}, "cannot read it"),
    ],
)
def test_bad_data_are_input_errors(data, keywords, words):
    with pytest.raises(regenq.InputError, match=words):
        regenq.estimate(data, **keywords)
