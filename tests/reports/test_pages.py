"""What reports say, and that users' text stays text in them."""

import base64
import io
import re
from dataclasses import replace
from html import escape, unescape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt
from PIL import Image

import shiftwatch
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.sequential.results import Findings, Trace
from shiftwatch.reports import markdown
from shiftwatch.reports.analysis import LookBack
from shiftwatch.reports.figures import stacked
from shiftwatch.reports.look_back_verdicts import segmentation_verdict
from shiftwatch.reports.monitor_plots import MonitorPlots
from shiftwatch.reports.monitor_verdicts import analysis_verdict
from shiftwatch.reports.pages import analysis_page, segmentation_page
from shiftwatch.reports.thinning import extremes
from support.cli import cli
from support.plant import AWKWARD_NAMES, analysed, readings, saved, sites

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")


@pytest.fixture(scope="module")
def risen():
    return analysed(readings(260))


def plot_texts(page):
    """The labels of every picture, each of which must be well-formed."""
    pictures = re.findall(r"data:image/svg\+xml;base64,([^\"]+)", page)
    trees = [ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]
    return {text.strip() for tree in trees for text in tree.itertext()}


def test_the_page_leads_with_the_verdict_and_needs_no_other_file(risen):
    page = analysis_page(risen)
    parts = ["<h1>", "against the baseline", "against its boundary", "What drives", "Segments,"]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    assert set(re.findall(r'(?:src|srcset|href)="(.)', page)) <= {"d", "#"}
    assert {"kwh", "expected", "detector", "boundary", "alarm", "change"} <= plot_texts(page)


@pytest.mark.parametrize("options", [{}, {"season": "annual,weekday", "curve": "load"}])
def test_a_curved_baseline_is_drawn_and_told_in_the_users_words(options):
    table = readings(260, changes=())
    table.loc[200, "load"] += 8
    table["kwh"] += 6 * (table["date"].dt.day_of_week == 6) + 4 * table["load"].abs()
    page = analysis_page(replace(analysed(table, **options), segmentation=None))
    assert {"load", "Sun"} <= plot_texts(page)
    text = unescape(re.sub(r"<style.*?</style>|<[^>]*>", "", page, flags=re.DOTALL))
    for words in ("the day of the week", "curved", "held-out rows (R²", "never seen", "2024-07-19"):
        assert words in text
    assert not re.search("hinge|wave|sine", text)


def test_the_look_back_plots_its_profile_curves_and_densities(risen):
    page = segmentation_page(LookBack("Segments", risen.segmentation))
    expected = {"MIC, one change", "Change at 2024-07-19", "From 2024-01-01", "From 2024-07-19"}
    assert expected <= plot_texts(page)


def test_an_alarm_says_what_when_how_sure_and_what_it_adds_up_to(risen):
    verdict, (alarm,) = analysis_verdict(risen), risen.findings.alarms
    facts = dict(verdict.facts)
    assert verdict.tone == "alarm"
    assert (facts["What"], facts["When"]) == (alarm.what(), alarm.when())
    assert facts["In hindsight"] == risen.segmentation.changes[0].what()
    assert "within 400 monitored rows is at most 5%" in facts["How sure"]
    assert str(alarm.excess) in facts["So far"]
    assert "Not checked" not in facts
    assert "seen minus expected, summed" in plot_texts(analysis_page(risen))


def test_rows_that_go_into_a_fresh_baseline_are_said_to_be_unchecked():
    analysis = analysed(readings(260), after_alarm="rebaseline")
    facts, (alarm,) = dict(analysis_verdict(analysis).facts), analysis.findings.alarms
    assert f"last {260 - alarm.row} rows" in facts["Not checked"]


def test_the_verdict_leads_with_what_is_wrong_now():
    table = readings(400, changes=())
    table.loc[150:219, "kwh"] += 6
    over = analysis_verdict(analysed(table))
    assert over.tone == "calm"
    assert over.headline == "kwh changed around 2024-05-30, and is back to normal"
    table.loc[300:, "kwh"] -= 9
    again = analysis_verdict(analysed(table))
    assert (again.tone, again.headline) == ("alarm", "kwh changed again around 2024-10-27")
    assert again.facts[0][0] == "Now"
    assert "below its baseline" in again.facts[0][1]
    assert "2024-05-30" in dict(again.facts)["Other changes"]
    table.loc[360:, "kwh"] += 4
    partly = dict(analysis_verdict(analysed(table)).facts)
    assert "above where the change before had left it" in partly["Now"]
    total = re.search(r"come to (\d+) less than the baseline", partly["Other changes"])
    assert int(total[1]) == pytest.approx(9 * 100 - 4 * 40, rel=0.05)


def test_a_published_detector_promises_less():
    verdict = analysis_verdict(analysed(readings(), model="ols", detector="cusum"))
    assert "if the errors are independent" in dict(verdict.facts)["How sure"]


def test_only_a_series_with_no_sign_of_change_is_called_calm(risen):
    calm = analysed(readings(260, changes=()))
    assert analysis_verdict(calm).tone == "calm"
    assert analysis_verdict(replace(calm, segmentation=risen.segmentation)).tone == "unsure"
    tones = [
        segmentation_verdict(replace(calm.segmentation, p_value=p_value)).tone
        for p_value in (0.5, 0.07, None)
    ]
    assert tones == ["calm", "unsure", "unsure"]


def test_a_warning_that_later_baselines_repeat_is_given_once():
    table = readings(400)
    table["kwh"] += 4 * (table["date"].dt.day_of_week == 6)
    table.loc[200:, "kwh"] += 20
    analysis = analysed(table, shape="linear", after_alarm="rebaseline")
    assert sum("--season weekday" in text for text in analysis.findings.warnings) == 2
    assert sum("--season weekday" in text for text in analysis.all_warnings()) == 1


def test_thinning_keeps_every_lone_spike_and_gap():
    values = np.random.default_rng(0).standard_normal(1_000_000)
    spikes = np.arange(1234, len(values), 49_999)
    values[spikes] = 30 * (-1) ** np.arange(len(spikes))
    values[500_000] = np.nan
    kept = extremes(values)
    assert len(kept) < 1500
    assert {*spikes, 500_000} <= set(kept)


def test_a_million_rows_with_many_alarms_make_a_small_page_that_shows_a_spike(risen):
    count = 1_000_000
    y, closeness = np.random.default_rng(0).random((2, count))
    y[654_321] = 99
    rows, (alarm,) = observe(None, y), risen.findings.alarms
    alarms = tuple(
        replace(alarm, row=row + 9, change_row=row, confidence_set=(row, row + 5))
        for row in range(200, count - 200, 200)
    )
    trace = Trace(rows.rows, closeness, closeness, closeness, closeness)
    findings = Findings(alarms, risen.findings.baselines * len(alarms), trace, ())
    assert len(analysis_page(replace(risen, rows=rows, findings=findings)).encode()) < 3e6
    assert MonitorPlots(rows, trace, ()).data().axes[0].lines[0].get_ydata().max() == 99


@pytest.mark.parametrize(
    ("ticks", "labels"),
    [
        ([0, 2500], ["0", "2,500"]),
        ([1e-23, 2e-7], ["0", "2e\N{MINUS SIGN}07"]),
        ([1e6 + 0.1, 1e6 + 0.2], ["1,000,000.1", "1,000,000.2"]),
    ],
)
def test_ticks_show_whole_values(ticks, labels):
    _, (axes,) = stacked(1)
    assert axes.yaxis.get_major_formatter().format_ticks(ticks) == labels


@pytest.mark.parametrize("target", ["<b>x", "$a_$"])
def test_awkward_columns_stay_text_in_the_terminal_the_page_and_its_plots(
    tmp_path, workspace, target
):
    table = readings().rename(columns={"kwh": target, "load": "[red]", "wind": "=1+1"})
    path = saved(table, tmp_path / "<i>.csv")
    out = cli("analyze", path, "--target", target, "--history=100", "--direct").out
    assert out.startswith(f"{target} changed")
    assert "[red] explains" in out
    report = Path(out.rpartition("Report: ")[2].strip())
    page = report.read_text()
    assert report.parent == workspace.analyses
    assert f"<h1>{escape(target)} changed" in page
    assert "<b>x" not in page and "<i>" not in page
    assert target in plot_texts(page)


def test_awkward_groups_stay_text_and_their_pages_stay_in_the_folder(tmp_path, workspace):
    names = (*AWKWARD_NAMES, "\x1b[31m")
    path = saved(sites(**dict.fromkeys(names, readings(230))), tmp_path / "sites.csv")
    flags = ("--target=kwh", "--by=site", "--history=100", "--pages=3", "--direct")
    out = cli("analyze", path, *flags).out
    assert all(f"\n{name} " in out for name in AWKWARD_NAMES)
    assert "\x1b" not in out
    (folder,) = workspace.analyses.iterdir()
    overview = (folder / "index.html").read_text()
    assert all(f">{escape(name)}<" in overview for name in AWKWARD_NAMES)
    links = set(re.findall(r'href="([^#"]+)"', overview))
    assert len(links) == 3
    assert links == {page.name for page in folder.glob("series-*")}


@pytest.mark.parametrize(
    "text", [*AWKWARD_NAMES, "a|b", "*x*", "`x`", "![x](y)", "&lt;", "~~x~~", "a\\"]
)
def test_markdown_shows_text_as_it_is(text):
    html = MarkdownIt("js-default", {"html": True}).render(markdown.table(["Name"], [[text]]))
    (cell,) = re.findall("<td>(.*)</td>", html)
    assert "<" not in cell
    assert unescape(cell) == text
    assert re.fullmatch("[a-z0-9-]+", markdown.Artifact(f"{text}-verdict", "").key)


def test_results_plot_in_a_notebook_and_convert_to_frames():
    table = readings().set_index("date")
    X, y = table[["load"]], table["kwh"]
    monitor, result = shiftwatch.Monitor().fit(X[:100], y[:100]), shiftwatch.segment(y, X)
    alarm = monitor.update(X[100:], y[100:])
    for figure in (monitor.plot(), result.plot()):
        assert Image.open(io.BytesIO(figure._repr_png_())).width == 900
        assert y.iloc[150] in figure.axes[0].lines[0].get_ydata()
    assert monitor.to_frame()["row"].iloc[-1] == alarm.to_frame()["row"].item() == alarm.row
    assert result.to_frame()["time"].tolist() == [y.index[200]]
