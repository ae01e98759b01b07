import csv
import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from statsmodels.tools.sm_exceptions import ValueWarning

pytestmark = pytest.mark.filterwarnings("error")
PROPERTY = settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def text(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def grouped(frame, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return frame.assign(cost=[f"{cost:,}".translate(marks) for cost in frame.cost])


EXPORTED = ["\\N", "(null)", "[NULL]", "<null>", "#N/D", "missing"]
SAVED = {
    "plain": text,
    "bom": lambda f: text(f).encode("utf-8-sig"),
    "utf-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "utf-16-le": lambda f: text(f).encode("utf-16-le"),
    "utf-16-be": lambda f: text(f).encode("utf-16-be"),
    "utf-32": lambda f: text(f).encode("utf-32"),
    "decomposed": lambda f: unicodedata.normalize("NFD", text(f)),
    "crlf": lambda f: text(f, lineterminator="\r\n"),
    "cr": lambda f: text(f, lineterminator="\r"),
    "no last line end": lambda f: text(f).rstrip(),
    "end-of-file mark": lambda f: text(f).rstrip() + "\x1a",
    "sep line": lambda f: "sep=;\n" + text(f, sep=";"),
    "pipes": lambda f: text(f, sep="|"),
    "spaces": lambda f: text(f, sep=" ", na_rep="NA"),
    "quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "spaces before quotes": lambda f: text(f, quoting=csv.QUOTE_NONNUMERIC).replace(',"', ', "'),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: text(f, decimal=","),
    "thousands commas": lambda f: text(grouped(f, ",", ".")),
    "thousands points": lambda f: text(grouped(f, ".", ","), sep=";", decimal=","),
    "thousands spaces": lambda f: text(grouped(f, "\u202f", ","), sep=";", decimal=","),
    "thousands apostrophes": lambda f: text(grouped(f, "’", "."), sep=";"),
    "currency": lambda f: text(f.assign(cost=[f"${cost:,}" for cost in f.cost])),
    "unicode minus": lambda f: text(f).replace("-", "−"),
    "padded": lambda f: text(f).replace(",", " ,\xa0"),
    "titles": lambda f: "Pilot, 2020\nExported, Monday\n\n" + text(f, sep=";", decimal=","),
    "group names": lambda f: "Person,,Outcome,,,Other,\n" + text(f),
    "empty rows": lambda f: text(f).replace("\n5,", "\n\n  \n,,,,,,\n5,") + ",,,,,,\n\n",
    "empty columns": lambda f: "".join(f",{line},,\n" for line in text(f).splitlines()),
    "trailing separators": lambda f: text(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "repeated header": lambda f: text(f[:9]) + "\ufeff" + text(f[9:]),
    "whole floats": lambda f: text(f.astype({"age": float})),
    "repeated column": lambda f: text(pd.concat([f, f.age], axis=1)),
    **{
        f"missing as {code}": lambda f, code=code: text(f, na_rep=code)
        for code in [".", "NA", "N/A", "#N/A", "NULL", "Null", ".a", ".Z", "._", " NA ", *EXPORTED]
    },
}


@pytest.mark.parametrize("way", SAVED)
def test_saved_files_equal_the_clean_one(read, clean, way):
    same(read(SAVED[way](clean)), clean)


@PROPERTY
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_floats_survive_exactly(read, values, marks):
    frame = pd.DataFrame({"x": [0.5, *values], "arm": "a"})
    same(read(text(frame, sep=marks[0], decimal=marks[1])), frame)


@PROPERTY
@given(st.text('a1,;."\n\t -', max_size=40))
def test_any_text_gives_a_frame_or_a_plain_error(read, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValueWarning)
        try:
            assert len(read(content)) > 0
        except ValueError as error:
            assert str(error).startswith("pilot.csv: ")


def test_western_code_page_is_assumed_aloud(read, clean):
    with pytest.warns(ValueWarning, match="Windows-1252"):
        same(read(text(clean).encode("cp1252")), clean)


def test_other_code_pages_must_be_named(read):
    content = "x,city\n1,Москва\n".encode("cp1251")
    with pytest.raises(ValueError, match="Line 2.*encoding="):
        read(content)
    assert read(content, encoding="cp1251").city[0] == "Москва"


@pytest.mark.parametrize(
    "content", ['x,t\n"1,234",0\n987,1\n', "x;t\n1,234;0\n987;1\n", "x\tt\n1.234\t0\n987\t1\n"]
)
def test_ambiguous_numbers_ask_for_the_mark(read, content):
    with pytest.raises(ValueError, match=r"'1[.,]234' in line 2.*decimal="):
        read(content)
    mark = "." if "1.234" in content else ","
    assert read(content, decimal=mark).x.tolist() == [1.234, 987]
    assert read(content, thousands=mark).x.tolist() == [1234, 987]


@pytest.mark.parametrize(
    "content", ["x;y\n1.234;0,5\n", "x;y\n1,234;0,5\n", "x;y\n1.234;0.5\n", 'x,y\n"1,234",0.5\n']
)
def test_another_column_never_settles_the_mark(read, content):
    with pytest.raises(ValueError, match="'x'.*ambiguous"):
        read(content, columns="x")
    assert read(content, columns="y").y[0] == 0.5


def test_a_comma_between_fields_settles_the_mark(read):
    assert read("x,y\n1.234,1\n").x[0] == 1.234


@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_decimal_marks_may_differ_by_column(read, sep, decimal):
    frame = pd.DataFrame({"kg": ["52,3", "92"], "m": ["1,75", "1,8"], "bmi": ["22.1", "27.3"]})
    found = read(text(frame, sep=sep), decimal=decimal)
    assert found.to_dict("list") == {"kg": [52.3, 92], "m": [1.75, 1.8], "bmi": [22.1, 27.3]}


@PROPERTY
@given(
    st.lists(st.sampled_from(["1", "1,2", "2.5", "1.234", "1,234", "NA", "x", "3,75"]), min_size=3),
    st.sampled_from([["1.234", "987", "2"], ["1,234", "987", "2"], ["1,5", "2", "3"], [*"abc"]]),
    st.sampled_from(",;\t"),
)
def test_a_column_is_read_the_same_beside_any_other(read, other, values, sep):
    def outcome(neighbour):
        frame = pd.DataFrame({"id": [7, 3, 5], "x": values, "other": neighbour})
        try:
            return read(text(frame, sep=sep), columns="x").x.tolist()
        except ValueError as error:
            return str(error)

    assert outcome(other[:3]) == outcome([0, 1, 0])


@pytest.mark.parametrize("late", ["1.000", "2.345"])
def test_an_ambiguous_number_far_down_is_found(read, late):
    with pytest.raises(ValueError, match="line 1002.*ambiguous"):
        read("x;t\n" + "5;0\n;1\n" * 500 + f"{late};1\n")


@pytest.mark.parametrize("sep", ",;\t")
def test_lists_of_codes_are_no_decimals(read, sep):
    with pytest.raises(ValueError, match="'1,2' in line 3.*list of codes"):
        read(text(pd.DataFrame({"id": range(4), "x": ["1", "1,2", "3", "2,3"]}), sep=sep))
    lists = ["1", "2", "1,2", "1,2,3", "2,3,5", "1"]
    assert read(text(pd.DataFrame({"t": 1, "x": lists}), sep=sep)).x.tolist() == lists


@pytest.mark.parametrize(
    ("content", "overrides", "message"),
    [
        ("x;t\n1,5;0\n2,5;0\n3.5;1\n", {}, "'3.5' in line 4.*mixes"),
        ("x;t\n1.5;0\n1.234;0\n2.345;1\n", {"decimal": ","}, 'not a number with decimal=","'),
        ('x,y\n"1,2",0.5\n3,0.7\n', {}, "list of codes"),
        ("x,t\n1,0\n2,5,1\n3,0\n", {}, "Line 3 has 3 fields"),
        ("x,y,t\n1,2,0\n2,5,1\n3,4", {}, "cut short"),
        ('x,y,z\n1,"a,0\n2,b,1\n3,"c,1\n4,d,0\n', {}, "swallows"),
        ('x,y\n1,"a\n2,b\n', {}, "quotation mark"),
        ("x y z\n1 2 3\n4 6\n7 8 9\n", {}, "line 3.*spaces"),
        ("1,2.5,a\n2,3.5,b\n3,4.5,a\n", {}, "header_row=1"),
        ("x,x\n1,2\n", {"columns": "x"}, "2 columns are named 'x'"),
        ("x,y\n", {}, "no rows"),
        ("id,kg\n1,52,3\n2,92,3\n", {}, "Line 2 has 3 fields"),
        ("\n \n", {}, "no data"),
        ("x,y\n1,#DIV/0!\n", {}, "spreadsheet error"),
        ("x,y\n1,2\n2,(3)\n3,4\n", {}, "leading minus"),
        ("x,y\n" + "1,2\n" * 999 + "\0" * 40, {}, "zero bytes"),
    ],
)
def test_doubtful_files_are_refused(read, content, overrides, message):
    with pytest.raises(ValueError, match=message):
        read(content, **overrides)


@pytest.mark.parametrize("column", ["id", "t", "cost"])
@pytest.mark.parametrize("word", ["unknown", "None", "<5", "1O", "-", "1_0"])
def test_a_stray_word_gives_its_line(read, clean, column, word):
    dirty = clean.astype(object)
    dirty.loc[10, column] = word
    content = "Title\n\n" + text(dirty)
    with pytest.raises(ValueError, match=f"'{column}' has '{word}' in line 14"):
        read(content)
    assert read(content, na_values=word)[column].isna().sum() == 1
    assert read(content, text_columns=column)[column][10] == word
    same(read(content, columns=lambda names: names[1:3]), clean[["age", "change"]])


def test_line_numbers_allow_for_line_breaks_in_cells(read):
    with pytest.raises(ValueError, match="line 5"):
        read('x,note\n1,"a\nb"\n2,c\nhigh,d\n4,e\n')


def test_a_stray_word_far_down_is_found(read):
    with pytest.raises(ValueError, match="line 300002"):
        read("x,y\n" + "1,2.5\n" * 300_000 + "1,high\n1,2\n")


@pytest.mark.parametrize(
    "values", [[f"{n} kg" for n in range(50, 90)], [*range(20), *["<LOD"] * 50]]
)
def test_measurements_never_become_a_factor(read, values):
    with pytest.raises(ValueError, match="not a plain number"):
        read(text(pd.DataFrame({"x": values, "t": 1})))


@pytest.mark.parametrize(
    "values",
    [
        ["None", "Mild", "Severe"],
        ["1", "2", "3a", "3b", "4"],
        ["0", "1", "2", "3+", "3+"],
        ["250.00", "401.9", "428", "410", "V45", "E880", "V10.3"],
        ["10 mg", "20 mg"],
        ["Subtotal", "Total", "Partial", "Total"],
        ["Good", "Average", "Poor", "Average"],
        ["Y", "Y", "Y", "N"],
        [f"{day:02}.01.2024" for day in range(1, 29)],
        [f"2024. 01. {day:02}." for day in range(1, 29)],
        [f"{month:02}.{year}" for year in (2019, 2020) for month in range(1, 13)],
        [f"{year}m2" for year in range(2000, 2020)],
        [f"{year} Jan" for year in range(2000, 2020)],
        [f"{year} Q1" for year in range(2000, 2020)],
        [f"01.02.{n:03}" for n in range(20)],
        ["1", "2", "3", "1 3", "2 3 5", "1"],
        ["5'10\"", "6'1\""],
        ["123456789012345678901", "123456789012345678902"],
    ],
)
def test_text_and_codes_stay_text(read, values):
    content = "x,t\n" + "".join(f"{value},{i % 2}\n" for i, value in enumerate(values))
    assert read(content).x.tolist() == values


def test_booleans(read):
    frame = read("a,b,c\nTRUE,true ,1\nFALSE,NA,2\n")
    assert frame.a.tolist() == [True, False]
    assert frame.b.tolist() == [True, pd.NA]


def test_a_row_of_missing_values_is_a_person(read):
    assert len(read("x,y\n1,2\nNA,NA\n,\n3,4\n")) == 3


def test_missing_codes_by_column(read):
    frame = read("age,score\n99,99.0\n50,1.5\n", na_values={"SCORE": 99})
    assert frame.age.tolist() == [99, 50]
    np.testing.assert_array_equal(frame.score, [np.nan, 1.5])


def test_text_columns_keep_their_zeros(read):
    assert read("zip,t\n01234,1\n99999,0\n", text_columns="ZIP").zip[0] == "01234"


def test_unnamed_row_labels(read, clean):
    same(read(text(clean, index=True)).drop(columns="column_1"), clean)
    assert read('"x" "y"\n"1" 5 6\n"2" 7 8\n').y.tolist() == [6, 8]
    assert read('"x","y"\n"1",5,6\n"2",7,8\n').y.tolist() == [6, 8]
    assert list(read(",a,b\nP1,yes,no\nP2,no,no\n")) == ["column_1", "a", "b"]


def test_a_single_column(read):
    assert read("body weight\n1.5\n2.5\n")["body weight"].tolist() == [1.5, 2.5]


def test_header_row(read):
    assert list(read("Title\n2019,2020\n1,2\n", header_row=2)) == ["2019", "2020"]


def test_short_lines_are_padded_aloud(read):
    with pytest.warns(ValueWarning, match="line 3"):
        frame = read("x,y,z\n1,2,3\n4,5\n7,8,9\n")
    np.testing.assert_array_equal(frame.z, [3, np.nan, 9])


@pytest.mark.parametrize(
    "footer",
    [
        "Total,{age},,,{t},,\n",
        "TOTAL:,1,2,3,4,,\nMean,1,2,3,4,,\nSD,1,2,3,4,,\n",
        ",{age},,,{t},,\n",
        "{id},{age},,,{t},,Total\n",
        "\nSource: the registry\nExported by:,Jo\n",
        "Total,{age},,,{t},,\n(30 rows)\n",
    ],
)
def test_footers_are_left_out_aloud(read, clean, footer):
    content = text(clean) + footer.format(**clean[["id", "age", "t"]].sum())
    with pytest.warns(ValueWarning, match="Left out as not data: line 3[23]"):
        same(read(content), clean)
    with pytest.warns(ValueWarning):
        same(read(content, columns=["age"]), clean[["age"]])


def test_subtotals_are_left_out(read):
    content = "site,y\nA,1\nA,2\nA,3\nA Total,6\nB,4\nB,5\nB,6\nB Total,15\nGrand Total,21\n"
    with pytest.warns(ValueWarning, match="line 5.*line 9.*line 10"):
        assert read(content).y.tolist() == [1, 2, 3, 4, 5, 6]


def test_a_last_row_that_may_be_a_total_is_refused(read):
    content = "surgery,y\nPartial,1\nPartial,2\nLocal,5\nTotal,3\n"
    with pytest.raises(ValueError, match="'Total' in line 5.*text_columns"):
        read(content)
    assert len(read(content, text_columns="surgery")) == 4


def test_units_row(read):
    with pytest.warns(ValueWarning, match="line 2"):
        assert read("age,mass\nyears,kg\n50,70\n60,80\n").mass.tolist() == [70, 80]


@pytest.mark.parametrize(
    "preamble", ["Study,X\nRows,3\n\n", "# a, b, c\n# d\n", "Pilot, phase 2, site A\n"]
)
def test_a_preamble_as_wide_as_the_table(read, preamble):
    assert read(preamble + "y,t\n1.5,0\n2,1\n3,1\n").y.tolist() == [1.5, 2, 3]


def test_commas_in_names_and_numbers(read):
    assert read("w, kg;h, cm\n1,5;2,5\n3,5;4,5\n")["h, cm"].tolist() == [2.5, 4.5]


@pytest.mark.parametrize(("above", "below"), [("Total,9,10\n", ""), ("", ",2.25,2.5\n")])
def test_leading_totals_and_unlabelled_means(read, above, below):
    with pytest.warns(ValueWarning, match="Left out"):
        frame = read(f"id,a,b\n{above}A,1,2\nB,2,3\nC,5,4\nD,1,1\n{below}")
    assert frame.a.tolist() == [1, 2, 5, 1]


def test_rows_after_the_last_total_are_refused(read):
    with pytest.raises(ValueError, match="total in line 5 is followed"):
        read("id,a,b\nA,1,2\nB,2,3\nC,5,4\nTotal,8,9\nPrinted,2020,1\n")


def test_sparse_people_are_kept(read):
    assert len(read("name,age\nAnn Lee,30\n,NA\nBo Yu,40\nCy Ng,\n")) == 4


def test_missing_codes_for_all_columns_beside_those_for_one(read):
    frame = read("age,score\n99,99\n-9,-9\n50,1\n", na_values={"score": 99, None: -9})
    assert frame.count().tolist() == [2, 1]


def test_text_columns_are_categorical_in_numeric_order(read):
    codes = read("site,t\n10,1\n5,0\n,1\n007,0\n", text_columns="site").site
    assert codes.cat.categories.tolist() == ["5", "007", "10"]
    assert codes.cat.codes.tolist() == [2, 0, -1, 1]


def test_columns_that_share_a_name_both_lose_it(read):
    with pytest.warns(ValueWarning, match="share a name"):
        assert list(read("x,t,x\n1,0,2\n")) == ["x_column_1", "t", "x_column_3"]
    assert list(read("x,t,x\n1,0,2\n", columns="t")) == ["t"]


def test_text_columns_keep_the_category_na(read):
    content = "region,zip,dx,t\nNA,NA,NA,0\nEU,01234,V45,1\n,5,250,1\n"
    assert read(content, columns="region").region.count() == 1
    assert read(content, text_columns="region", columns="region").region[0] == "NA"
    assert read(content, text_columns="zip", columns="zip").zip.count() == 2
    assert read(content, text_columns="dx").dx[0] == "NA"
    assert read(content, text_columns="dx", na_values="NA").dx.count() == 2


@pytest.mark.parametrize("sep", " \t,;")
@pytest.mark.parametrize("names", [("1", "2"), ("P7", "P3")])
def test_row_names_from_r(read, sep, names):
    quoted = f'"arm" "age"\n"{names[0]}" "drug" 50\n"{names[1]}" "none" 61\n'.replace(" ", sep)
    expected = {"arm": ["drug", "none"], "age": [50, 61]}
    assert read(quoted).drop(columns="column_1").to_dict("list") == expected
    with pytest.warns(ValueWarning, match="row names"):
        assert read(quoted.replace('"', "")).drop(columns="column_1").to_dict("list") == expected


def test_named_rows_that_could_hold_a_split_number_are_warned_of(read):
    with pytest.warns(ValueWarning, match="row names"):
        read('"id","kg"\n"A",52,3\n"B",92,3\n')


def test_quotation_marks_as_r_escapes_them(read):
    assert read('"x","t"\n"a \\"b\\", c",1\n"d",0\n').x.tolist() == ['a "b", c', "d"]


@pytest.mark.parametrize(("sep", "encoding"), [(",", "utf-8"), ("\t", "utf-16")])
@pytest.mark.parametrize("answers", [[50, 61], ["yes", "no"]])
def test_qualtrics(read, sep, encoding, answers):
    labels = [["Which arm,\nif any?", "And you?"], ['{"ImportId":"QID1"}', '{"ImportId":"QID2"}']]
    frame = pd.DataFrame([*labels, *zip("ab", answers, strict=True)], columns=["Q1", "Q2"])
    found = read(text(frame, sep=sep).encode(encoding))
    assert found.to_dict("list") == {"Q1": ["a", "b"], "Q2": answers}


@pytest.mark.parametrize(
    "content",
    [
        " id | age \n----+-----\n  1 |  50\n  2 |  61\n  3 |    \n(3 rows)\n\n",
        "id,age\r\n--,---\r\n1,50\r\n2,61\r\n3,NULL\r\n\r\n(3 rows affected)\r\n",
    ],
)
def test_the_output_of_sql_clients(read, content):
    with pytest.warns(ValueWarning, match="Left out"):
        np.testing.assert_array_equal(read(content).age, [50, 61, np.nan])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("1,a,2,3\n4,b\n", "Line 302 has 4 fields"),
        ('1,"a,2\n3,b",4\n', "swallows"),
        ("1,a\0b,2\n", "zero bytes"),
    ],
)
def test_faults_below_the_first_rows_are_refused(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read("x,s,y\n" + "1,a,2\n" * 300 + lines + "5,c,6\n")


def test_a_short_line_is_not_made_up_for_by_a_quoted_separator(read):
    with pytest.warns(ValueWarning, match="uneven in line 302"):
        read("x,s,y\n" + "1,a,2\n" * 300 + '1,"a,2"\n5,c,6\n')


def test_a_large_file_is_judged_to_its_end(read):
    content = "id,site,x\n" + "".join(f"P{n},north,{n}.5\n" for n in range(300_000))
    with pytest.warns(ValueWarning, match="Windows-1252"):
        assert read((content + "P0,Zürich,1\n").encode("cp1252")).site.iloc[-1] == "Zürich"
    found = read(content + " P0,north ,1\n", na_values="P1")
    assert (found.id.iloc[-1], found.site.nunique(), found.id.isna().sum()) == ("P0", 1, 1)
