"""No row of a CSV of points is lost unsaid, and no total is taken for a point."""

import csv
from pathlib import Path

import pytest

from hpdist import InputError
from hpdist.results.points import read_points
from hpdist.textlines import MAX_LINE

POINTS = [[1, 2], [3, 4]]


def read(content):
    Path("points.csv").write_text(content, "utf-8")
    return read_points(Path("points.csv"), 2).tolist()


@pytest.mark.parametrize(
    "content",
    [
        'x,y,n\n1,2,"a\n3,4,b\n5,6,c\n',
        'x,y,n\n1,2,"a\n3,4,"b"\n',
        'x,y,n\n1,2,"\n3,4,"\n5,6,c\n',
        'n;x;y\n";1,5;2\nb;3;4\n";5;6\n',
        'n,x,y,m\n"a,b",1,2,"\nc,3,4,"\n',
        'x,y,n\n#1,2,"\n3,4,b\n#5,6,"\n7,8,d',
        pytest.param('x,y,n\n1,2,"a\n' + f"3,4,{'b' * 1000}\n" * 1100, id="long"),
    ],
)
def test_a_stray_quote_is_refused_with_its_line(content):
    with pytest.raises(InputError, match=r"points\.csv: line 2: a quote"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        'x,y,n\n1,2,"a, b\n\n# ""c"""\n3,4,d\n',
        'x,y,n\n1,2,"was at\n5,6,7\nbefore"\n3,4,d\n',
        'n,x,y\n"a\nb",1,2\n"c\n",3,4\n',
        'x,y,n\n1,2,5" pipe\n3,4,"\n',
        "n,x,y\nA,1,2\n# a remark, with, commas\n#2,3,4\n",
        'n,m,x,y\n#1,"a\nb",1,2\n"#2",,3,4\n',
        "x,y,n\n1,2\n#5,6,7\n3,4\n",
        "n,x,y\nMin,1,2\nMax,3,4\n",
    ],
)
@pytest.mark.filterwarnings("error")
def test_notes_labels_and_comments(content):
    assert read(content) == POINTS


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n1,2\n3,4\nTotal,6\nMean,3\nMax,4\n",
        "x,y\n1,2\n3,4\nMin,2\nMedian,3\nStd. dev.,1\n",
        "n,x,y\na,1,2\nb,3,4\nTotal,4,6\nMean,2,3\nMax,3,4\n",
        "n,x,y\na,1,2\nb,3,4\nMinimum,1,2\nMaximum,3,4\nAverage,2,3\n",
    ],
)
def test_each_row_of_totals_is_skipped_with_a_warning(content):
    with pytest.warns(UserWarning, match="skipped the row of totals") as warned:
        assert read(content) == POINTS
    assert len(warned) == 3


def test_a_field_may_fill_its_line():
    limit, note = csv.field_size_limit(), "a" * (MAX_LINE - 4)
    assert read(f"{note},x,y\n{note},1,2\nb,3,4\n") == POINTS
    assert csv.field_size_limit() == limit
